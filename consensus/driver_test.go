package consensus

import (
	"testing"
	"time"

	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

func kinds(envelopes []*pb.Envelope) (found []hba.Kind) {
	for _, e := range envelopes {
		found = append(found, hba.Kind(e.Statement.Kind))
	}
	return found
}

// runFastPath has validators 0 and 2 decide a block of height 1 with this one.
func (r *rig) runFastPath() []byte {
	block := blockBytes(0, 1, "")
	r.from(0, r.statement(0, 1, hba.Fast, 0, block))
	for _, kind := range []hba.Kind{hba.PreCommit, hba.Commit} {
		r.from(0, r.statement(0, 1, kind, 0, block))
		r.from(2, r.statement(2, 1, kind, 0, block))
	}
	return block
}

func TestCommitIsCometBFTsAndLateCommitsReachTheNextBlock(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	block := r.runFastPath()
	require.Equal(t, []hba.Kind{hba.PreCommit, hba.Commit}, kinds(r.take(3, isStatement)))
	require.Len(t, r.applied, 1)

	r.from(3, r.statement(3, 1, hba.Commit, 0, block))
	r.pending = true
	r.wait(0)
	commit := r.lastCommit.ToCommit()
	require.NoError(t, r.set.VerifyCommit("rig", commit.BlockID, 1, commit))
	for _, signature := range commit.Signatures {
		require.Equal(t, types.BlockIDFlagCommit, signature.BlockIDFlag)
	}
}

func TestRestartedProposerResendsItsBlockAndVote(t *testing.T) {
	r := newRig(t, 0)
	r.pending = true
	before := r.start(1, 2, 3).take(1, isStatement)
	require.Equal(t, []hba.Kind{hba.Fast, hba.PreCommit}, kinds(before))

	r.now = r.now.Add(lambda)
	require.Equal(t, before, r.start(1, 2, 3).take(1, isStatement))
	require.Equal(t, 1, r.built)
}

func TestNothingIsSentWhenTheJournalFails(t *testing.T) {
	r := newRig(t, 0).start(1, 2, 3)
	require.NoError(t, r.config.Journal.Close())
	r.pending = true
	for range 2 { // to build and to judge
		_, err := r.Step()
		require.NoError(t, err)
		r.job()
	}
	_, err := r.Step()
	require.ErrorContains(t, err, "write the journal")
	require.Empty(t, r.take(1, isStatement))
}

func TestIdleRules(t *testing.T) {
	r := newRig(t, 0)
	r.params.MinBlockInterval, r.params.EmptyBlockInterval = 10*lambda, 20*lambda
	r.start(1, 2, 3).wait(20*lambda - 1)
	require.Zero(t, r.built, "idle until the empty block is due")
	r.wait(1)
	require.Equal(t, 1, r.built)

	r = newRig(t, 0)
	r.params.MinBlockInterval = 10 * lambda
	woken := status(1)
	woken.Status.Started = true
	r.start(1, 2, 3, 4).from(1, woken)
	r.wait(10*lambda - 1)
	require.Zero(t, r.built, "never before the least interval")
	r.wait(1)
	require.Equal(t, 1, r.built, "woken without a transaction of its own")

	r = newRig(t, 0).start(1, 2, 3, 4)
	r.from(4, woken)
	require.Zero(t, r.built, "only a validator can wake it")
}

func TestAnOlderStatusDoesNotUndoAWake(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	for _, height := range []int64{2, 1} {
		started := status(height)
		started.Status.Started = true
		r.from(2, started)
	}
	r.from(0, r.decided(1))
	require.Equal(t, 1, r.built)
}

func TestPioneerIsWokenIfTheTransactionDoesNotReachIt(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	r.pending = true
	r.wait(lambda / 8)
	require.NotEmpty(t, r.take(0, func(e *pb.Envelope) bool { return e.Status.GetStarted() }))
}

func TestClockWaitsForAQuorumOfLinksAndForSlowStarters(t *testing.T) {
	r := newRig(t, 0)
	r.pending = true
	r.start(1).config.StartWait = time.Minute
	r.wait(30 * time.Second)
	r.link(2)
	require.Zero(t, r.built)
	r.link(3)
	require.Equal(t, 1, r.built)
}

func TestDeadPioneerCostsNoWaitAfterLambda(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	r.Disconnected("0")
	r.pending = true
	r.wait(lambda - 1)
	require.Empty(t, r.take(2, isStatement))
	r.wait(1)
	require.Equal(t, []hba.Kind{hba.Init}, kinds(r.take(2, isStatement)))
}

func TestEarlyBlockIsVotedForWhenItComesDue(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	r.from(0, r.statement(0, 1, hba.Fast, 0, blockBytes(0, maxClockLead+lambda, "")))
	require.Empty(t, r.take(2, isStatement))
	r.wait(lambda)
	require.Equal(t, []hba.Kind{hba.PreCommit}, kinds(r.take(2, isStatement)))
}

func TestRejectedExtensionIsNotCounted(t *testing.T) {
	r := newRig(t, 1)
	r.extensions = true
	r.start(0, 2, 3)
	block := blockBytes(0, 1, "")
	r.from(0, r.statement(0, 1, hba.Fast, 0, block))
	r.from(0, r.certificate(1, hba.PreCommit, block, 0, 2, 3))
	commit := func(author int, extension string) {
		e := r.statement(author, 1, hba.Commit, 0, block)
		seal := e.Statement.Seal
		seal.Extension = []byte(extension)
		seal.ExtensionSignature = r.keys[author].Sign(r.signer.domain.extensionBytes(statementClaim(e), seal))
		r.from(author, e)
	}
	commit(0, "good")
	commit(2, "bad")
	commit(2, "good") // it has had its turn
	require.Empty(t, r.applied)
	commit(3, "good")
	require.Len(t, r.applied, 1)
}

func TestConflictIsReportedEvenAfterTheDecision(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	r.runFastPath()
	for _, kind := range []hba.Kind{hba.PreCommit, hba.Commit} {
		r.from(0, r.statement(0, 1, kind, 0, blockBytes(0, 2, "")))
	}
	require.Equal(t, 2, r.conflicts)
}
