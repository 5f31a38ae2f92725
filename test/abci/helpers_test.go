// Package abci_test runs real nodes against CometBFT's own applications, and
// against applications that are late, die, diverge or kill their node.
package abci_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/internal/ops/config"
	"github.com/fairchain/fairchain/test/internal/testnettest"
)

// useRemoteApp points a node at a free address, which it returns.
func useRemoteApp(t *testing.T, net *testnettest.Net, node *testnettest.Node, scheme string) string {
	var address string
	if scheme == "unix" {
		// A test's own directory can be too long for a socket's name.
		dir, err := os.MkdirTemp("", "abci")
		require.NoError(t, err)
		t.Cleanup(func() { _ = os.RemoveAll(dir) })
		address = "unix://" + filepath.Join(dir, "app")
	} else {
		address = fmt.Sprintf("%s://127.0.0.1:%d", scheme, net.FreePort())
	}
	node.EditConfig(func(c *config.Config) { c.ProxyApp = address })
	return address
}

// cometAddress converts an address to the pair that CometBFT's servers take.
func cometAddress(address string) (listen, transport string) {
	if rest, ok := strings.CutPrefix(address, "grpc"); ok {
		return "tcp" + rest, "grpc"
	}
	return address, "socket"
}

// serve runs an application behind CometBFT's server, and returns what stops it.
func serve(t *testing.T, address string, app abci.Application) func() {
	listen, transport := cometAddress(address)
	service, err := server.NewServer(listen, transport, app)
	require.NoError(t, err)
	service.SetLogger(log.NewNopLogger())
	require.NoError(t, service.Start())
	stop := func() { _ = service.Stop() }
	t.Cleanup(stop)
	return stop
}

// set commits a key through a node, and returns the height.
func set(t *testing.T, node *testnettest.Node, key, value string) int64 {
	t.Helper()
	result, err := node.Client().BroadcastTxCommit(t.Context(), []byte(key+"="+value))
	require.NoError(t, err)
	require.True(t, result.CheckTx.IsOK() && result.TxResult.IsOK(), "%+v", result)
	return result.Height
}

func get(t *testing.T, node *testnettest.Node, key string) string {
	t.Helper()
	result, err := node.Client().ABCIQuery(t.Context(), "", []byte(key))
	require.NoError(t, err)
	return string(result.Response.Value)
}
