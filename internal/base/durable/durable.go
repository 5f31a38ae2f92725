// Package durable changes files so that a crash or a full disk leaves either
// the old state or the new. Each function returns once its change is on disk.
package durable

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Write replaces a file, or creates it.
func Write(path string, data []byte, perm fs.FileMode) error {
	if err := replace(path, data, perm); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return SyncDir(filepath.Dir(path))
}

// WriteNew creates a file, and fails with [fs.ErrExist] if the name is taken. It
// links rather than renames, because a rename would replace that file.
func WriteNew(path string, data []byte, perm fs.FileMode) error {
	return writeAside(path, data, perm, func(draft string) error {
		if err := os.Link(draft, path); err != nil {
			return err
		}
		return SyncDir(filepath.Dir(path))
	})
}

// writeAside writes a whole, synced draft beside path, and has publish give it that name.
func writeAside(path string, data []byte, perm fs.FileMode, publish func(draft string) error) error {
	draft, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(data)
	if err := errors.Join(err, draft.Chmod(perm), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return publish(draft.Name())
}

// Rename moves a file or a directory whose contents are durable already.
func Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(to))
}

// SyncDir makes the creation and renaming of a directory's entries durable.
func SyncDir(dir string) error {
	file, err := openDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
