//go:build unix

package testnettest

import (
	"fmt"
	"syscall"

	"github.com/stretchr/testify/require"
)

// Suspend sends SIGSTOP to a process that is not suspended, and waits until it has
// taken effect, which on a busy machine is not at once.
func (n *Node) Suspend() {
	n.t.Helper()
	n.Signal(syscall.SIGSTOP)
	Eventually(n.t, fmt.Sprintf("node%d to be suspended", n.Index), func() bool {
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(n.PID(), &status, syscall.WUNTRACED|syscall.WNOHANG, nil)
		require.NoError(n.t, err)
		return pid != 0
	})
}
