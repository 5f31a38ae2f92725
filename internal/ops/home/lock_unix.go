//go:build unix

package home

import (
	"os"

	"github.com/gofrs/flock"
)

// lockOf locks the directory itself. That writes nothing, so it works on a full disk.
func lockOf(dir string) *flock.Flock { return flock.New(dir, flock.SetFlag(os.O_RDONLY)) }
