package hostile

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/genesis"
	"github.com/fairchain/fairchain/internal/base/fields"
	"github.com/fairchain/fairchain/internal/ops/config"
	"github.com/fairchain/fairchain/test/internal/testnettest"
)

func TestCommitWaitKeepsADistantValidatorInTheCommits(t *testing.T) {
	t.Parallel()
	const heights, distance = 10 * validators, fields.Duration(50 * time.Millisecond)
	net := testnettest.New(t, testnettest.Options{
		App: "kvstore", Lambda: 2 * time.Second, EmptyBlockInterval: time.Nanosecond,
		Genesis: func(doc *genesis.Doc) { doc.HBA.CommitWait = time.Second },
	})
	distant := net.Nodes[faulty]
	distant.EditConfig(func(c *config.Config) { c.P2P.LinkDelay = distance })
	for _, node := range net.Nodes[:faulty] {
		node.EditConfig(func(c *config.Config) { c.P2P.LinkDelays = map[string]fields.Duration{distant.ID: distance} })
	}
	net.Start()

	// A height's signers are settled by the block after it.
	history := rows(net.Nodes[0], 1, heights+1)[:heights]
	requireTurnsKept(t, history, net.Nodes...)
	signed := 0
	for _, row := range history {
		if slices.Contains(row.Signers, distant.Address.String()) {
			signed++
		}
	}
	require.GreaterOrEqual(t, signed, heights*9/10, "commits that hold its vote, of %d", heights)
}
