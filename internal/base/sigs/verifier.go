// Package sigs signs and verifies with validator keys: Ed25519 signatures, and
// ECVRF credentials (RFC 9381, EDWARDS25519-SHA512-ELL2).
package sigs

import (
	"crypto/sha256"

	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519/extra/ecvrf"

	"github.com/fairchain/fairchain/internal/base/recent"
)

// generationSize is the least number of recent results that are remembered. A
// result is wanted again within a few heights, or one window of catch-up.
const generationSize = 1 << 13

// Verifier checks signatures and credentials, and remembers the good ones, so
// that a vote costs one check however often certificates and blocks repeat it.
// It is safe for concurrent use.
type Verifier struct {
	signatures  *recent.Cache[struct{}]
	credentials *recent.Cache[[]byte]
}

// NewVerifier returns a Verifier that has seen nothing.
func NewVerifier() *Verifier {
	return &Verifier{recent.New[struct{}](generationSize), recent.New[[]byte](generationSize)}
}

// Verify reports whether signature is publicKey's over message, by CometBFT's
// rules (ZIP 215).
func (v *Verifier) Verify(publicKey, message, signature []byte) bool {
	if len(publicKey) != ed25519.PubKeySize || len(signature) != ed25519.SignatureSize {
		return false
	}
	key := digestOf(publicKey, signature, message)
	if _, known := v.signatures.Get(key); known {
		return true
	}
	if !ed25519.PubKey(publicKey).VerifySignature(message, signature) {
		return false
	}
	v.signatures.Put(key, struct{}{})
	return true
}

// VerifyCredential returns the VRF output if proof is publicKey's over input.
func (v *Verifier) VerifyCredential(publicKey, input, proof []byte) (output []byte, ok bool) {
	if len(publicKey) != ed25519.PubKeySize || len(proof) != ecvrf.ProofSize {
		return nil, false
	}
	key := digestOf(publicKey, proof, input)
	if output, known := v.credentials.Get(key); known {
		return output, true
	}
	if ok, output = ecvrf.Verify(publicKey, proof, input); ok {
		v.credentials.Put(key, output)
	}
	return output, ok
}

// digestOf is unambiguous because only the last part varies in length.
func digestOf(publicKey, proof, message []byte) recent.Hash {
	var buffer [320]byte
	return sha256.Sum256(append(append(append(buffer[:0], publicKey...), proof...), message...))
}
