package durable

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestWriteNewNeverReplaces(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	require.NoError(t, WriteNew(path, []byte("first"), 0o600))
	require.ErrorIs(t, WriteNew(path, []byte("second"), 0o600), fs.ErrExist)

	text, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "first", string(text))
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, entries, 1, "no draft is left")
}

func TestRenameMovesADirectory(t *testing.T) {
	dir := t.TempDir()
	from, to := filepath.Join(dir, "draft"), filepath.Join(dir, "final")
	require.ErrorIs(t, Rename(from, to), fs.ErrNotExist)
	require.NoError(t, os.Mkdir(from, 0o700))
	require.NoError(t, Rename(from, to))
	require.DirExists(t, to)
	require.ErrorIs(t, SyncDir(from), fs.ErrNotExist)
}
