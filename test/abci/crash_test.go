package abci_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	example "github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/node"
	"github.com/fairchain/fairchain/test/internal/testnettest"
)

// With crashVariable set, the test binary is a node that dies at that point.
const crashVariable = "FAIRCHAIN_TEST_CRASH_AT"

// The points at which a height that has transactions can be cut short.
const (
	beforeJournal = "built, not journaled"
	beforeVote    = "checked, not voted for"
	beforeExecute = "decided, not executed"
	beforeStore   = "executed, not stored"
	beforeCommit  = "stored, not committed"
	beforeIndex   = "committed, not announced or indexed"
	afterIndex    = "announced, one height on"
	nowhere       = "nowhere"
)

func TestMain(m *testing.M) {
	if point := os.Getenv(crashVariable); point != "" {
		fmt.Fprintln(os.Stderr, runCrashingNode(os.Args[slices.Index(os.Args, "--home")+1], point))
		os.Exit(1)
	}
	m.Run()
}

func runCrashingNode(home, point string) error {
	app := &crashingApp{Application: example.NewPersistentApplication(filepath.Join(home, "app")), point: point}
	running, err := node.Start(context.Background(), node.Config{Home: home, App: app})
	if err != nil {
		return err
	}
	// Standard input closes when the test ends, however it does.
	_, _ = io.Copy(io.Discard, os.Stdin)
	return running.Stop()
}

// crashingApp is the kvstore application, which kills its own process.
type crashingApp struct {
	*example.Application
	point string
	// txs is the number of transactions in the last block executed.
	txs int
}

func (a *crashingApp) reach(point string, txs int) {
	if point == a.point && txs > 0 {
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		select {}
	}
}

func (a *crashingApp) PrepareProposal(ctx context.Context, r *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	defer a.reach(beforeJournal, len(r.Txs))
	return a.Application.PrepareProposal(ctx, r)
}

func (a *crashingApp) ProcessProposal(ctx context.Context, r *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	defer a.reach(beforeVote, len(r.Txs))
	return a.Application.ProcessProposal(ctx, r)
}

func (a *crashingApp) FinalizeBlock(ctx context.Context, r *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.reach(afterIndex, a.txs)
	a.txs = len(r.Txs)
	a.reach(beforeExecute, a.txs)
	defer a.reach(beforeStore, a.txs)
	return a.Application.FinalizeBlock(ctx, r)
}

func (a *crashingApp) Commit(ctx context.Context, r *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.reach(beforeCommit, a.txs)
	defer a.reach(beforeIndex, a.txs)
	return a.Application.Commit(ctx, r)
}

// Both validators are needed for a quorum, so the chain goes on only if the
// victim takes up each height where it left off.
func TestACrashAtEachPointOfAHeightLosesNothing(t *testing.T) {
	net := testnettest.New(t, testnettest.Options{Validators: 2, App: "kvstore", Lambda: 100 * time.Millisecond})
	survivor, victim := net.Nodes[0], net.Nodes[1]
	self, err := os.Executable()
	require.NoError(t, err)
	victim.Prefix, victim.Env = []string{self}, []string{crashVariable + "=" + nowhere}
	net.Start()
	var sent []types.Tx

	for _, point := range []string{beforeJournal, beforeVote, beforeExecute, beforeStore, beforeCommit, beforeIndex, afterIndex} {
		victim.Kill()
		victim.Env = []string{crashVariable + "=" + point}
		victim.Start()
		testnettest.Eventually(t, "a crash: "+point, func() bool {
			tx := types.Tx(fmt.Sprintf("key%d=%s", len(sent), point))
			_, err := survivor.Client().BroadcastTxSync(t.Context(), tx)
			require.NoError(t, err)
			sent = append(sent, tx)
			return !victim.Running()
		})
		require.ErrorContains(t, victim.Wait(), "killed", point)

		victim.Env = []string{crashVariable + "=" + nowhere}
		victim.Start()
		sent = append(sent, types.Tx(fmt.Sprintf("key%d=last", len(sent))))
		net.RequireAgreement(set(t, survivor, fmt.Sprint("key", len(sent)-1), "last") + 1)

		// The example counts the transactions that it has executed.
		info, err := victim.Client().ABCIInfo(t.Context())
		require.NoError(t, err)
		require.JSONEq(t, fmt.Sprintf(`{"size": %d}`, len(sent)), info.Response.Data, point)
	}

	for i, tx := range sent {
		found, err := victim.Client().Tx(t.Context(), tx.Hash(), false)
		require.NoError(t, err)
		require.Equal(t, tx, survivor.Block(found.Height).Txs[found.Index])
		require.Equal(t, string(tx), fmt.Sprintf("key%d=%s", i, get(t, victim, fmt.Sprint("key", i))))
	}
	for height, last := int64(1), survivor.Height(); height <= last; height++ {
		require.Empty(t, survivor.Block(height).Evidence.Evidence, "the victim signed twice")
	}
}
