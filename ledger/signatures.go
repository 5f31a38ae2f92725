package ledger

import (
	"crypto/sha256"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/fairchain/fairchain/internal/base/recent"
)

// verdictsPerGeneration makes the cache hold at least a full mempool.
const verdictsPerGeneration = 1 << 16

// A candidate is a transaction that has been decoded, or refused in the attempt.
type candidate struct {
	Transfer
	tx      []byte
	hash    [sha256.Size]byte
	verdict *verdict
	refusal *refusal
}

// A verdict is shared by all who meet one transaction, so that when gossip and
// a block bring it at the same moment, one verifies and the other waits.
type verdict struct {
	once  sync.Once
	known atomic.Bool
	valid bool
}

func newVerdict() *verdict { return new(verdict) }

// signed verifies the candidate's signature, unless that has been done.
func (c *candidate) signed() bool {
	c.verdict.once.Do(func() {
		c.verdict.valid = signedBy(c.From, c.tx)
		c.verdict.known.Store(true)
	})
	return c.verdict.valid
}

// verdictCache remembers recent verdicts by the hash of their transaction.
type verdictCache struct{ verdicts *recent.Cache[*verdict] }

func newVerdictCache() verdictCache { return verdictCache{recent.New[*verdict](verdictsPerGeneration)} }

// decode makes a candidate without verifying its signature yet.
func (v verdictCache) decode(tx []byte) candidate {
	transfer, err := DecodeTransfer(tx)
	if err != nil {
		return candidate{tx: tx, refusal: &refusal{CodeMalformed, err.Error()}}
	}
	hash := sha256.Sum256(tx)
	return candidate{Transfer: transfer, tx: tx, hash: hash, verdict: v.verdicts.Share(hash, newVerdict)}
}

// decodeBlock decodes txs, and verifies on all cores the signatures that are new.
func (v verdictCache) decodeBlock(txs [][]byte) []candidate {
	candidates := v.decodeAll(txs)
	eachUnverified(candidates, func(c *candidate) { c.signed() })
	return candidates
}

func (v verdictCache) decodeAll(txs [][]byte) []candidate {
	candidates := make([]candidate, len(txs))
	for i, tx := range txs {
		candidates[i] = v.decode(tx)
	}
	return candidates
}

// allSigned reports whether every candidate is a transfer that its sender
// signed. It verifies no more signatures once it knows of a wrong one.
func allSigned(candidates []candidate) bool {
	if anyKnownWrong(candidates) {
		return false
	}
	var wrong atomic.Bool
	eachUnverified(candidates, func(c *candidate) {
		if !wrong.Load() && !c.signed() {
			wrong.Store(true)
		}
	})
	// CheckTx may have reached a verdict meanwhile, which was then skipped here.
	return !anyKnownWrong(candidates)
}

func anyKnownWrong(candidates []candidate) bool {
	for i := range candidates {
		if c := &candidates[i]; c.refusal != nil || c.verdict.known.Load() && !c.verdict.valid {
			return true
		}
	}
	return false
}

// eachUnverified calls verify, on all cores, for the candidates whose signature is new.
func eachUnverified(candidates []candidate, verify func(*candidate)) {
	var unknown []*candidate
	for i := range candidates {
		if c := &candidates[i]; c.refusal == nil && !c.verdict.known.Load() {
			unknown = append(unknown, c)
		}
	}
	var taken atomic.Int64
	work := func() {
		for i := taken.Add(1); i <= int64(len(unknown)); i = taken.Add(1) {
			verify(unknown[i-1])
		}
	}
	var helpers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(unknown)) - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
}
