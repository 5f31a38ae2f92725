package home

import (
	"path/filepath"

	"github.com/gofrs/flock"
)

// lockOf locks an empty file in the directory, since LockFileEx takes only files.
func lockOf(dir string) *flock.Flock { return flock.New(filepath.Join(dir, ".lock")) }
