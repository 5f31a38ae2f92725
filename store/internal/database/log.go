package database

import (
	"os"

	"github.com/fairchain/fairchain/internal/base/quicksync"
)

const (
	// reserveBytes is how far ahead of its end a log is filled with zeros.
	reserveBytes = 256 << 10
	// A larger batch gains too little from that to pay for writing twice.
	smallBatch = 16 << 10
)

// logFile is LevelDB's write-ahead log, with space reserved while batches are
// small. LevelDB's recovery passes over the zeros at its end.
type logFile struct {
	file                      quicksync.File
	written, synced, reserved int64
}

func openLog(path string) (*logFile, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	return &logFile{file: quicksync.File{File: file}}, nil
}

func (l *logFile) Write(data []byte) (int, error) {
	n, err := l.file.WriteAt(data, l.written)
	l.written += int64(n)
	return n, err
}

func (l *logFile) Sync() error {
	batch := l.written - l.synced
	l.synced = l.written
	if l.written <= l.reserved || batch > smallBatch {
		return l.file.Sync()
	}
	l.reserved = l.written + reserveBytes
	return l.file.Reserve(l.written, reserveBytes) // which syncs the batch too
}

func (l *logFile) Close() error { return l.file.Close() }
