package hostile

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/test/internal/testnettest"
)

// A backup is a copy of a node's data, its journal included.
type backup struct {
	node *testnettest.Node
	dir  string
	// height is one that the copy has reached.
	height int64
}

func backUp(t *testing.T, node *testnettest.Node) backup {
	b := backup{node, t.TempDir(), node.Height()}
	node.Stop()
	require.NoError(t, os.CopyFS(b.dir, os.DirFS(node.DataDir())))
	node.Start()
	return b
}

// run makes the node faulty: it forgets all that it has signed since the backup.
func (b backup) run(t *testing.T) {
	b.node.Kill()
	require.NoError(t, os.RemoveAll(b.node.DataDir()))
	require.NoError(t, os.CopyFS(b.node.DataDir(), os.DirFS(b.dir)))
	b.node.Start("--consensus.start_wait", "0s")
}

// A validator that lost its disk hears only from one that was down, and from a
// faulty one that runs from old copies of its data. If it believes those two, the
// three of them decide again heights that are decided already.
func TestALostDiskAndAFaultyValidatorDoNotForkTheChain(t *testing.T) {
	t.Parallel()
	const lambda = 200 * time.Millisecond
	net := testnettest.Start(t, testnettest.Options{App: "kvstore", Lambda: lambda})
	wiped, lagging, witness, liar := net.Nodes[0], net.Nodes[1], net.Nodes[2], net.Nodes[faulty]
	net.WaitHeight(3)
	lagging.Stop()
	early := backUp(t, liar)
	liar.WaitHeight(early.height + 8)
	late := backUp(t, liar)
	last := late.height + 12
	decided := hashes(witness, last)
	net.Stop()

	require.NoError(t, os.RemoveAll(wiped.DataDir()))
	wiped.Start("--consensus.start_wait", "0s")
	lagging.Start("--consensus.start_wait", "0s")
	early.run(t)
	wiped.WaitHeight(early.height)
	// Nothing may happen in these two pauses, so there is no condition to wait for.
	time.Sleep(5 * lambda)
	late.run(t)
	net.WaitHeight(late.height)
	time.Sleep(15 * lambda)
	reached := min(lagging.Height(), last)
	require.Equal(t, decided[:reached], hashes(lagging, reached), "two honest nodes hold different blocks")
	require.False(t, positionOf(wiped).Signing, "two reports of three are not enough to sign by")

	witness.Start()
	waitForTurn(t, wiped, last)
	net.RequireAgreement(wiped.Height())
}

func hashes(node *testnettest.Node, to int64) (all []string) {
	node.WaitHeight(to)
	for height := range to {
		all = append(all, node.Block(height+1).Hash().String())
	}
	return all
}
