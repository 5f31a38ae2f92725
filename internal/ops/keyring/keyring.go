// Package keyring keeps ledger keys by name, one file each, in a home's keys
// folder. The files are not encrypted; only their owner may read them.
package keyring

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/fairchain/fairchain/internal/base/durable"
	"github.com/fairchain/fairchain/internal/base/fields"
	"github.com/fairchain/fairchain/internal/base/textfile"
	"github.com/fairchain/fairchain/ledger"
)

const (
	formatVersion = "1"
	extension     = ".json"
)

// The errors that callers tell apart.
var (
	ErrExists   = errors.New("already exists")
	ErrNotFound = errors.New("no such key")
)

// A name is safe as a file name and in a terminal, and too short to be an address.
var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,39}$`)

// Keyring is the keys of one home.
type Keyring struct{ dir string }

// Entry is the public part of a key.
type Entry struct {
	Name    string         `json:"name"`
	Address ledger.Address `json:"address"`
}

type keyFile struct {
	Version    string `json:"version"`
	Address    string `json:"address"`
	PrivateKey string `json:"private_key"`
}

// New returns the keyring in home/keys, which need not exist yet.
func New(home string) *Keyring { return &Keyring{dir: filepath.Join(home, "keys")} }

func (k *Keyring) path(name string) (string, error) {
	if !validName.MatchString(name) {
		return "", fmt.Errorf("invalid key name %.48q: use up to 40 letters, digits, '.', '_' and '-', starting with a letter or digit", name)
	}
	return filepath.Join(k.dir, name+extension), nil
}

// Create stores a new random key.
func (k *Keyring) Create(name string) (*ledger.Key, error) {
	key, err := ledger.GenerateKey()
	if err != nil {
		return nil, err
	}
	if err := k.Import(name, key); err != nil {
		return nil, err
	}
	return key, nil
}

// Import stores a key. It never replaces one.
func (k *Keyring) Import(name string, key *ledger.Key) error {
	path, err := k.path(name)
	if err != nil {
		return err
	}
	data, err := fields.Marshal(keyFile{formatVersion, key.Address().String(), key.Secret()})
	if err != nil {
		return err
	}
	if err := os.MkdirAll(k.dir, 0o700); err != nil {
		return err
	}
	err = durable.WriteNew(path, data, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("key %q %w in %s", name, ErrExists, k.dir)
	}
	return err
}

// Key reads a key by its name.
func (k *Keyring) Key(name string) (*ledger.Key, error) {
	path, err := k.path(name)
	if err != nil {
		return nil, err
	}
	data, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: %q is not in %s", ErrNotFound, name, k.dir)
	}
	if err != nil {
		return nil, err
	}
	key, err := parseKeyFile(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

// Parse reads a key as people bring it: 64 hex digits, or another keyring's file.
func Parse(data []byte) (*ledger.Key, error) {
	if strings.HasPrefix(strings.TrimSpace(string(data)), "{") {
		return parseKeyFile(data)
	}
	return ledger.ParseKey(string(data))
}

func parseKeyFile(data []byte) (*ledger.Key, error) {
	var file keyFile
	if err := fields.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("not a key file: %w", err)
	}
	if file.Version != formatVersion {
		return nil, fmt.Errorf("version: unknown format %.20q; this program reads version %s", file.Version, formatVersion)
	}
	key, err := ledger.ParseKey(file.PrivateKey)
	if err != nil {
		return nil, fmt.Errorf("private_key: %w", err)
	}
	address, err := ledger.ParseAddress(file.Address)
	if err != nil {
		return nil, fmt.Errorf("address: %w", err)
	}
	if address != key.Address() {
		return nil, fmt.Errorf("address: %s is not that of private_key, which has %s", address, key.Address())
	}
	return key, nil
}

// List returns the keys in order of their file names. With an error for the
// files that it could not read, it still returns the rest.
func (k *Keyring) List() ([]Entry, error) {
	entries := []Entry{}
	files, err := os.ReadDir(k.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return entries, nil
	}
	for _, file := range files {
		name, isKey := strings.CutSuffix(file.Name(), extension)
		if !isKey || !validName.MatchString(name) {
			continue
		}
		key, keyErr := k.Key(name)
		if keyErr != nil {
			err = errors.Join(err, keyErr)
			continue
		}
		entries = append(entries, Entry{name, key.Address()})
	}
	return entries, err
}

// Resolve returns the address that a key's name or a hex address stands for.
func (k *Keyring) Resolve(nameOrAddress string) (ledger.Address, error) {
	if !validName.MatchString(nameOrAddress) {
		return ledger.ParseAddress(nameOrAddress)
	}
	key, err := k.Key(nameOrAddress)
	if err != nil {
		return ledger.Address{}, err
	}
	return key.Address(), nil
}
