// Package quicksync makes small durable writes cheap. A write into space that is
// already on disk changes no metadata, so its sync is one page and one flush,
// where an append must also store the file's size and its new blocks.
package quicksync

import "os"

// File is a file whose space is reserved ahead of its writes.
type File struct{ *os.File }

// Reserve fills a part of the file with zeros, durably. The fallocate call
// would not do: it leaves the first write to each block to change metadata.
func (f File) Reserve(offset, size int64) error {
	if _, err := f.WriteAt(make([]byte, size), offset); err != nil {
		return err
	}
	if err := f.Sync(); err != nil {
		return err
	}
	f.Uncache()
	return nil
}
