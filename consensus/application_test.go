package consensus

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

func TestNodeVotesRelaysServesAndReportsWhileItsApplicationIsStuck(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	r.stuck = true
	block := blockBytes(0, 1, "")
	r.from(0, r.statement(0, 1, hba.Fast, 0, block))
	r.wait(20 * lambda)
	require.Zero(t, r.Status().Iteration, "its timers stand still")

	r.from(0, r.certificate(1, hba.PreCommit, block, 0, 2, 3))
	require.Equal(t, []hba.Kind{hba.Commit}, kinds(r.take(2, isStatement)))
	r.from(0, r.certificate(1, hba.Commit, block, 0, 2, 3))
	r.from(3, &pb.Envelope{Height: 1, Want: &pb.Want{}})
	require.Len(t, r.take(3, func(e *pb.Envelope) bool { return e.Certificate != nil && e.Block != nil }), 1)

	r.from(0, r.statement(0, 30, hba.Skip, 1, nil))
	require.EqualValues(t, 1, r.Status().Lag, "one validator's word proves nothing")
	r.from(2, r.statement(2, 30, hba.Skip, 1, nil))
	require.EqualValues(t, 29, r.Status().Lag)
	require.Empty(t, r.calls)
	require.Zero(t, r.decoded, "the driver's goroutine decodes nothing")
}

func TestTimersGoOnFromWhereTheyStood(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	r.pending, r.rejects = true, true
	r.wait(lambda)
	r.stuck = true
	r.from(0, r.statement(0, 1, hba.Fast, 0, blockBytes(0, 1, "")))
	r.wait(10 * lambda)
	r.stuck = false
	r.wait(2*lambda - 1)
	require.Zero(t, r.Status().Iteration)
	r.wait(1)
	require.EqualValues(t, 1, r.Status().Iteration)
}

func TestPioneerSendsItsBlockBeforeItJudgesIt(t *testing.T) {
	r := newRig(t, 0).start(1, 2, 3)
	r.pending, r.stuck = true, true
	r.wait(0)
	r.job()
	r.wait(lambda / 1000)
	require.Equal(t, []hba.Kind{hba.Fast}, kinds(r.take(1, isStatement)))
	require.Equal(t, []string{"prepare"}, r.calls)
}

func TestLastProposalCallIsForTheDecidedBlock(t *testing.T) {
	r := newRig(t, 3).start(0, 1, 2)
	calls := func(height int64, before ...*pb.Envelope) []string {
		r.calls = nil
		for _, e := range append(before, r.decided(height)) {
			r.from(0, e)
		}
		return r.calls
	}
	require.Equal(t, []string{"process 0 1 ", "finalize 0 1 "}, calls(1), "an earlier process may have called it")
	require.Equal(t, []string{"finalize 0 2 "}, calls(2))

	r.rejects = true
	require.Equal(t, []string{"process 2 3 rival", "process 0 3 ", "finalize 0 3 "},
		calls(3, r.statement(2, 3, hba.Fast, 0, blockBytes(2, 3, "rival"))), "and its verdict undoes nothing")

	r.stuck, r.pending = true, true
	r.changes++
	r.wait(0)
	r.from(0, r.decided(4))
	r.stuck, r.pending, r.calls = false, false, nil
	r.wait(0)
	require.Equal(t, []string{"prepare", "process 0 4 ", "finalize 0 4 "}, r.calls)
}

func TestCheapChecksComeBeforeTheApplication(t *testing.T) {
	for name, test := range map[string]struct {
		block   []byte
		decoded int
	}{
		"over the cap": {blockBytes(0, 1, "dear"), 0},
		"malformed":    {[]byte("junk"), 1},
		"early":        {blockBytes(0, 2*maxClockLead, ""), 1},
	} {
		r := newRig(t, 1).start(0, 2, 3)
		r.from(0, r.statement(0, 1, hba.Fast, 0, test.block))
		require.Equal(t, test.decoded, r.decoded, name)
		require.Empty(t, r.calls, name)
		require.Empty(t, r.take(2, isStatement), name)
	}
}

func TestTheCapDoesNotBindADecidedBlock(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	block := blockBytes(0, 1, "dear")
	decided := r.certificate(1, hba.Commit, block, 0, 2, 3)
	decided.Block = block
	r.from(0, decided)
	require.Len(t, r.applied, 1)
}

func TestFollowerHearsOfABlockBeforeItIsExecuted(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3, 4)
	r.stuck = true
	r.from(0, r.decided(1))
	require.NotEmpty(t, r.take(4, func(e *pb.Envelope) bool { return e.Status.GetDecided() }))
	for range 3 {
		r.from(4, &pb.Envelope{Height: 1, Want: &pb.Want{}})
	}
	require.Len(t, r.take(4, hasBlock), 1, "asking again brings no second copy")

	follower := newRig(t, 4).start(1)
	announced := status(1)
	announced.Status.Decided = true
	follower.from(1, announced)
	require.Len(t, follower.take(1, isWant), 1)
}
