package testnet

import (
	"context"
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/windows"
)

const errAddressInUse = windows.WSAEADDRINUSE

func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: windows.CREATE_NEW_PROCESS_GROUP}
}

// askToStop closes the node's input, which it answers as it does SIGTERM.
// Windows has no such signal, and Ctrl-Break needs a console.
func (p *Process) askToStop() error {
	if err := p.input.Close(); !errors.Is(err, os.ErrClosed) {
		return err
	}
	return nil
}

// awaitParent returns when the parent or ctx has ended. An orphan keeps its
// parent's id, but Windows lets any process wait for another.
func awaitParent(ctx context.Context, parent int) {
	handle, err := windows.OpenProcess(windows.SYNCHRONIZE, false, uint32(parent))
	if err != nil {
		return // It has ended already.
	}
	defer windows.CloseHandle(handle) //nolint:errcheck // the handle was only waited on
	const pollMilliseconds = 500
	for ctx.Err() == nil {
		if event, _ := windows.WaitForSingleObject(handle, pollMilliseconds); event != uint32(windows.WAIT_TIMEOUT) {
			return
		}
	}
}
