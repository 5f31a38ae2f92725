package abci_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	example "github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/test/internal/testnettest"
)

// buildABCICLI builds beside the node, where a later run finds it up to date.
func buildABCICLI(t *testing.T) string {
	binary := filepath.Join(testnettest.ModuleRoot(t), "bin", "test", "abci-cli")
	output, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", binary, "github.com/cometbft/cometbft/abci/cmd/abci-cli").CombinedOutput()
	require.NoError(t, err, "%s", output)
	return binary
}

// startABCICLI runs `abci-cli kvstore` with no state, and returns what kills it.
func startABCICLI(t *testing.T, binary, address string) func() {
	listen, transport := cometAddress(address)
	command := exec.Command(binary, "kvstore", "--address", listen, "--abci", transport, "--persist", t.TempDir())
	command.Stderr = t.Output()
	require.NoError(t, command.Start())
	kill := func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	}
	t.Cleanup(kill)
	return kill
}

func TestABCICLIKVStoreIsLateDiesAndComesBackEmpty(t *testing.T) {
	binary := buildABCICLI(t)
	for _, scheme := range []string{"tcp", "grpc"} {
		t.Run(scheme, func(t *testing.T) {
			// With no empty blocks, only the watch on the connections can notice a death.
			net := testnettest.New(t, testnettest.Options{Validators: 1, App: "kvstore", EmptyBlockInterval: time.Hour})
			node := net.Nodes[0]
			address := useRemoteApp(t, net, node, scheme)
			node.Launch()
			testnettest.Eventually(t, "the node to wait", func() bool { return strings.Contains(node.Log(), "waiting for the application") })
			kill := startABCICLI(t, binary, address)
			node.WaitHeight(0)

			set(t, node, "first", "1")
			height := set(t, node, "second", "2")
			require.Equal(t, "2", get(t, node, "second"))
			refused, err := node.Client().BroadcastTxSync(t.Context(), []byte("no value"))
			require.NoError(t, err)
			require.Equal(t, example.CodeTypeInvalidTxFormat, refused.Code)

			kill()
			require.Error(t, node.Wait())
			require.Contains(t, node.Log(), fmt.Sprintf("height %d: lost the application at %s", height+1, address))

			startABCICLI(t, binary, address)
			node.Start()
			require.Equal(t, "1", get(t, node, "first"))
			require.Equal(t, height+1, set(t, node, "third", "3"))
			node.Stop()
		})
	}
}

func TestANodeThatWaitsForItsApplicationCanBeStopped(t *testing.T) {
	net := testnettest.New(t, testnettest.Options{Validators: 1, App: "kvstore"})
	node := net.Nodes[0]
	useRemoteApp(t, net, node, "unix")
	node.Launch()
	testnettest.Eventually(t, "the node to wait", func() bool { return strings.Contains(node.Log(), "waiting for the application") })
	node.Stop()
}

// divergingApp is the example application with a wrong app hash at height 3.
type divergingApp struct{ abci.Application }

func (a divergingApp) FinalizeBlock(ctx context.Context, r *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	response, err := a.Application.FinalizeBlock(ctx, r)
	if r.Height == 3 {
		response.AppHash = []byte{0xBA, 0xD0}
	}
	return response, err
}

func TestADivergedNodeStopsAndRecoversAsDocumented(t *testing.T) {
	net := testnettest.New(t, testnettest.Options{App: "kvstore", Lambda: 100 * time.Millisecond})
	// Height 4 is the first to carry the hash, and it is this node's own turn.
	diverging := net.Nodes[3]
	address := useRemoteApp(t, net, diverging, "tcp")
	stop := serve(t, address, divergingApp{example.NewInMemoryApplication()})
	for _, node := range net.Nodes {
		node.Launch()
	}
	require.Error(t, diverging.Wait())
	require.Contains(t, diverging.Log(), "height 4: the application has diverged")
	require.Contains(t, diverging.Log(), "outcome of height 3: its app hash is 0000000000000000, not BAD0")
	net.WaitHeight(5)
	height := set(t, net.Nodes[0], "key", "value")

	stop()
	serve(t, address, example.NewInMemoryApplication())
	for _, name := range []string{"blocks.db", "index.db"} {
		require.DirExists(t, filepath.Join(diverging.DataDir(), name))
		require.NoError(t, os.RemoveAll(filepath.Join(diverging.DataDir(), name)))
	}
	diverging.Start()
	net.RequireAgreement(height + 1)
	require.Equal(t, "value", get(t, diverging, "key"))
}
