// Package ledgerformat reads the built-in ledger's genesis and transfers, for
// the ledger and for the audit, which needs none of its state or keys.
// docs/ledger.md describes the formats.
package ledgerformat

import (
	"encoding/hex"
	"fmt"
	"strings"
)

// Address names an account.
type Address [32]byte

// UnmarshalText reads 64 hex digits, in either case, with or without "0x".
func (a *Address) UnmarshalText(text []byte) error {
	if err := DecodeHex(a[:], string(text)); err != nil {
		*a = Address{}
		return fmt.Errorf("invalid address %.80q: %w", text, err)
	}
	return nil
}

// DecodeHex fills dst. Its errors never quote the text, which may be a secret.
func DecodeHex(dst []byte, text string) error {
	text = strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	if len(text) != 2*len(dst) {
		return fmt.Errorf("want %d hex digits, got %d characters", 2*len(dst), len(text))
	}
	if _, err := hex.Decode(dst, []byte(text)); err != nil {
		return fmt.Errorf("want %d hex digits, got a character that is not one", 2*len(dst))
	}
	return nil
}
