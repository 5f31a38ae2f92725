package durable

import (
	"io/fs"
	"os"

	"golang.org/x/sys/windows"
)

// replace cannot use renameio, which leaves Windows out. There os.Rename is
// MoveFileEx, which replaces the name in one step of the file system's journal.
func replace(path string, data []byte, perm fs.FileMode) error {
	return writeAside(path, data, perm, func(draft string) error { return os.Rename(draft, path) })
}

// openDir asks for write access, without which FlushFileBuffers is refused. A
// directory opens that way only with backup semantics.
func openDir(dir string) (*os.File, error) {
	return os.OpenFile(dir, os.O_WRONLY|windows.O_FILE_FLAG_BACKUP_SEMANTICS, 0)
}
