package fields

import (
	"fmt"
	"io/fs"

	"github.com/fairchain/fairchain/internal/base/durable"
	"github.com/fairchain/fairchain/internal/base/textfile"
)

// ReadFile decodes a JSON file into target. Errors name the file.
func ReadFile(path string, target any) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	if err := Unmarshal(text, target); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// WriteFile saves a value as indented JSON, atomically.
func WriteFile(path string, value any, perm fs.FileMode) error {
	data, err := Marshal(value)
	if err != nil {
		return err
	}
	return durable.Write(path, data, perm)
}
