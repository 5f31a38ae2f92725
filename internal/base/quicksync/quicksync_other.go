//go:build !linux

package quicksync

// Uncache has something to do only on Linux.
func (File) Uncache() {}
