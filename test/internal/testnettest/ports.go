package testnettest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"testing"

	"github.com/fairchain/fairchain/internal/ops/testnet"
)

// Tests take ports from below the default ones and below the ephemeral ranges
// of Linux and macOS, so that no outgoing connection can take a stopped node's.
const firstPort, lastPort = 10_000, 26_000

// ReservePorts returns the base port of a range with room for so many nodes.
// The last of each node's ten ports stays bound until the test ends, which is
// how tests in other processes know to keep out.
func ReservePorts(t testing.TB, nodes int) int {
	t.Helper()
	for range 200 {
		base := firstPort + testnet.PortStep*rand.IntN((lastPort-firstPort)/testnet.PortStep-nodes)
		if guards, ok := reserve(base, nodes); ok {
			t.Cleanup(func() { closeAll(guards) })
			return base
		}
	}
	t.Fatalf("no room for %d nodes between ports %d and %d", nodes, firstPort, lastPort)
	return 0
}

func reserve(base, nodes int) (guards []net.Listener, ok bool) {
	// Going down, each guard is bound before the ports behind it are tried, so
	// another test's ports are never touched.
	for offset := nodes*testnet.PortStep - 1; offset >= 0; offset-- {
		listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", base+offset))
		switch {
		case err != nil:
			closeAll(guards)
			return nil, false
		case offset%testnet.PortStep == testnet.PortStep-1:
			guards = append(guards, listener)
		default:
			listener.Close()
		}
	}
	return guards, true
}

func closeAll(listeners []net.Listener) {
	for _, listener := range listeners {
		listener.Close()
	}
}
