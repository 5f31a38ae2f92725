//go:build unix

package testnet

import (
	"context"
	"errors"
	"os"
	"syscall"
	"time"
)

const errAddressInUse = syscall.EADDRINUSE

func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

func (p *Process) askToStop() error {
	return errors.Join(p.Signal(syscall.SIGTERM), p.Signal(syscall.SIGCONT))
}

// awaitParent returns when the parent or ctx has ended. An orphan is given another parent.
func awaitParent(ctx context.Context, parent int) {
	for ctx.Err() == nil && os.Getppid() == parent {
		time.Sleep(500 * time.Millisecond)
	}
}
