package textfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":           unicode.UTF8,
		"UTF-8 with BOM":  unicode.UTF8BOM,
		"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE no BOM": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE no BOM": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE":        utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE":        utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		saved, err := e.NewEncoder().Bytes([]byte("a = \"Zoë 🦊\"\r\nb\rc\n"))
		require.NoError(t, err)
		text, err := Decode(saved)
		require.NoError(t, err, name)
		require.Equal(t, "a = \"Zoë 🦊\"\nb\nc\n", string(text), name)
	}
}

func TestReadRefusals(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	for content, cause := range map[string]string{
		"a\nZo\xeb\n":    "line 2 is not UTF-8",
		"\xff\xfea\x00b": "ends in the middle of a character",
		"\x00\x00\x00":   "line 1 is not UTF-8",
	} {
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		_, err := Read(path)
		require.ErrorContains(t, err, path)
		require.ErrorContains(t, err, cause)
	}
}

func TestOversizedFileIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	require.NoError(t, os.Truncate(path, MaxBytes+1))
	_, err := Read(path)
	require.ErrorContains(t, err, "larger than 256 MiB")
}
