package consensus

import (
	"testing"

	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
	"github.com/fairchain/fairchain/p2p"
)

func TestJoiningValidatorIsPushedTheDecision(t *testing.T) {
	r := newRig(t, 1)
	r.nextSet = setOf(r.keys[0], r.keys[4])
	r.start(0, 2, 3, 4).stuck = true
	r.from(0, r.decided(1))
	r.wait(lambda / 4)
	require.Len(t, r.take(4, hasBlock), 1)
}

func TestPushIsNotPutOffByLaterDecisions(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	var pushed []int
	for height := int64(1); height <= 4; height++ {
		r.from(0, r.decided(height))
		r.wait(lambda / 5)
		pushed = append(pushed, len(r.take(3, hasBlock)))
	}
	require.Equal(t, []int{0, 1, 1, 1}, pushed)
	r.wait(lambda / 20)
	require.Len(t, r.take(3, hasBlock), 1)
}

func TestRequestThatCrossesTheEndOfAHeightIsAnswered(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3, 4)
	r.stuck = true
	r.from(0, r.decided(1))
	r.job()
	r.job = nil
	for range 3 {
		require.NoError(t, r.Receive("4", encode(&pb.Envelope{Height: 1, Want: &pb.Want{}})))
	}
	r.wait(0)
	require.Len(t, r.take(4, hasBlock), 1)
}

func TestStatusesAndHellosDoNotEachBringAnAnswer(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3, 4)
	r.from(0, r.decided(1))
	r.sent["4"] = nil
	for range 200 {
		r.from(4, status(1))
		r.from(4, &pb.Envelope{Height: 1, Hello: &pb.Hello{}})
	}
	require.Len(t, r.sent["4"], 2, "one certificate, and a status for the second hello")
}

func TestCertificateWithLargeExtensionsTakesTheLaneThatItFits(t *testing.T) {
	e := newRig(t, 1).start().certificate(1, hba.Commit, blockBytes(0, 1, ""), 0, 2, 3)
	require.Equal(t, p2p.Votes, laneOf(e, encode(e)))
	for _, seal := range e.Certificate.Seals {
		seal.Extension = make([]byte, types.MaxVoteExtensionSize)
	}
	require.Equal(t, p2p.Blocks, laneOf(e, encode(e)))
}

func TestNextPioneerIsToldAtOnceUnlessItHasVoted(t *testing.T) {
	isCertificate := func(e *pb.Envelope) bool { return e.Certificate != nil }
	for voted, want := range map[bool][]int{false: {1, 1}, true: {0, 1}} {
		r := newRig(t, 3).start(0, 1, 2)
		if block := blockBytes(0, 1, ""); voted {
			r.from(1, r.statement(1, 1, hba.PreCommit, 0, block))
			r.from(1, r.statement(1, 1, hba.Commit, 0, block))
		}
		r.from(0, r.decided(1))
		atOnce := len(r.take(1, isCertificate))
		r.wait(lambda / 4)
		require.Equal(t, want, []int{atOnce, len(r.take(1, isCertificate))})
	}
}

func TestLinkingAgainBringsNoSecondPush(t *testing.T) {
	r := newRig(t, 1).start(0, 2, 3)
	for height := int64(1); height <= 4; height++ {
		r.Disconnected("3")
		r.link(3)
		r.from(0, r.decided(height))
		r.wait(lambda / 4)
		require.Len(t, r.take(3, hasBlock), 1)
	}
}
