package hostile

import (
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/internal/base/fields"
	"github.com/fairchain/fairchain/internal/ops/config"
	"github.com/fairchain/fairchain/test/internal/testnettest"
)

// At the default λ, any two of these calls in a row outlast iteration 0.
func TestSlowProposalCallsCostNoTurn(t *testing.T) {
	t.Parallel()
	const call = 900 * time.Millisecond
	net := testnettest.New(t, testnettest.Options{})
	serveAll(t, net, func(int) abci.Application {
		return &scripted{
			prepare: func(*abci.RequestPrepareProposal) { time.Sleep(call) },
			accepts: func(*abci.RequestProcessProposal) bool { time.Sleep(call); return true },
		}
	})
	net.Start()
	requireTurnsKept(t, rows(net.Nodes[0], 2, 1+2*validators), net.Nodes...)
}

func TestAPioneerSendsItsBlockBeforeItJudgesIt(t *testing.T) {
	t.Parallel()
	net, judging := testnettest.New(t, testnettest.Options{Lambda: time.Hour}), newGate(t)
	serveAll(t, net, func(int) abci.Application {
		return &scripted{accepts: func(*abci.RequestProcessProposal) bool { judging.pass(); return true }}
	})
	net.Start()
	judging.waitFor(t, validators, "every application to be judging the first block at once")
	judging.open()
	requireTurnsKept(t, rows(net.Nodes[0], 1, validators), net.Nodes...)
}

func TestAFollowerExecutesBesideTheValidators(t *testing.T) {
	t.Parallel()
	net, executing := testnettest.New(t, testnettest.Options{Lambda: time.Hour}), newGate(t)
	follower := net.AddNode()
	serveAll(t, net, func(int) abci.Application {
		return &scripted{finalize: func(r *abci.RequestFinalizeBlock) {
			if len(r.Txs) > 0 {
				executing.pass()
			}
		}}
	})
	net.Start()
	net.WaitHeight(2)
	submit(t, follower, []byte("slow"))
	executing.waitFor(t, validators+1, "the follower to enter FinalizeBlock while every validator is in it")
	executing.open()
	net.RequireAgreement(commit(t, follower, []byte("next")))
}

func TestTheLambdaSettingMendsAChainWhoseLambdaIsTooSmall(t *testing.T) {
	t.Parallel()
	const lambda = 20 * time.Millisecond
	net := testnettest.New(t, testnettest.Options{Lambda: lambda})
	serveAll(t, net, func(int) abci.Application {
		return &scripted{prepare: func(*abci.RequestPrepareProposal) { time.Sleep(15 * lambda) }}
	})
	net.Start()
	observer, height := net.Nodes[0], int64(0)
	testnettest.Eventually(t, "a turn to be lost", func() bool {
		height++
		return rows(observer, height, height)[0].Lost()
	})
	net.Stop()

	for _, node := range net.Nodes {
		node.EditConfig(func(c *config.Config) { c.Consensus.Lambda = fields.Duration(time.Second) })
	}
	net.Start()
	// The height that the restart cut short may be past its first iteration already.
	from := observer.Height() + 3
	history := rows(observer, from, from+2*validators-1)
	requireTurnsKept(t, history, net.Nodes...)
	for _, row := range history {
		require.Zero(t, row.Iteration, "height %d", row.Height)
	}
}
