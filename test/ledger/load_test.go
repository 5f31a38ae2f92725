package ledger_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/internal/ops/load"
	"github.com/fairchain/fairchain/test/internal/testnettest"
)

// requireLoad runs the generator on every node, and checks its count against the full blocks.
func (u user) requireLoad(t *testing.T, app string, count int64, flags string) {
	args := strings.Fields("load --format json --duration 1m " + flags)
	for _, node := range u.Nodes[1:] {
		args = append(args, "--node", node.RPC)
	}
	result := decoded[load.Result](t, u.run(t, args...))
	require.Equal(t, app, result.App)
	require.Equal(t, count, result.Committed)
	require.Empty(t, result.Warnings)
	require.Positive(t, result.PerSecond)
	require.Positive(t, result.Latency.P50)

	u.WaitHeight(result.LastHeight)
	var inBlocks int64
	for height := result.FirstHeight; height <= result.LastHeight; height++ {
		inBlocks += int64(len(u.Nodes[0].Block(height).Txs))
	}
	require.Equal(t, count, inBlocks)
}

func (u user) testLoad(t *testing.T) {
	u.requireLoad(t, load.AppLedger, 501, "--count 501 --accounts 37 --max-uncommitted 200")
	u.requireLoad(t, load.AppLedger, 20, "--count 20 --accounts 1 --mode latency")

	u.run(t, "keys", "add", "poor")
	_, err := u.try(t, "load", "--from", "poor", "--accounts", "2")
	require.ErrorContains(t, err, "has 0, which does not cover")
}

func TestLoadOnKVStore(t *testing.T) {
	u := user{testnettest.Start(t, testnettest.Options{App: "kvstore", Validators: 2})}
	u.requireLoad(t, load.AppKVStore, 2005, "--count 2005 --max-uncommitted 500")
	u.requireLoad(t, load.AppKVStore, 9, "--count 9 --batch 1 --size 5000")
	u.requireLoad(t, load.AppKVStore, 20, "--count 20 --mode latency")

	_, err := u.try(t, "query", "account", strings.Repeat("1", 64))
	require.ErrorContains(t, err, "application is not the ledger")
}
