package mempool

import (
	"slices"
	"sort"

	"github.com/cometbft/cometbft/types"
)

// entry is a pending transaction.
type entry struct {
	tx     types.Tx // nil once removed
	key    types.TxKey
	gas    int64
	seq    uint64 // rises with each arrival, from 1
	source string // the peer that sent it, or "" for a client
	gone   bool
	// leftOut is set once this node's application has passed it over for a proposal.
	leftOut bool
}

// queue holds entries in order of arrival. A reader keeps its place as a
// sequence number, which stays meaningful whatever is removed.
type queue struct {
	entries []*entry // sorted by seq; the first is never gone
	byKey   map[types.TxKey]*entry
	bytes   int64
	lastSeq uint64
}

func (q *queue) len() int { return len(q.byKey) }

func (q *queue) push(e *entry) {
	q.lastSeq++
	e.seq = q.lastSeq
	q.entries = append(q.entries, e)
	q.byKey[e.key] = e
	q.bytes += int64(len(e.tx))
}

// remove takes amortised constant time: it leaves a gap, and closes the gaps
// once they outnumber the entries.
func (q *queue) remove(key types.TxKey) {
	e := q.byKey[key]
	if e == nil {
		return
	}
	delete(q.byKey, key)
	q.bytes -= int64(len(e.tx))
	e.tx, e.gone = nil, true
	for len(q.entries) > 0 && q.entries[0].gone {
		q.entries[0] = nil
		q.entries = q.entries[1:]
	}
	if len(q.entries) > 2*q.len() {
		q.entries = slices.DeleteFunc(q.entries, func(e *entry) bool { return e.gone })
	}
}

// after yields the entries that follow seq. The queue must not change meanwhile.
func (q *queue) after(seq uint64) func(yield func(*entry) bool) {
	return func(yield func(*entry) bool) {
		start := sort.Search(len(q.entries), func(i int) bool { return q.entries[i].seq > seq })
		for _, e := range q.entries[start:] {
			if !e.gone && !yield(e) {
				return
			}
		}
	}
}

// next returns the first entry that follows seq, or nil.
func (q *queue) next(seq uint64) *entry {
	for e := range q.after(seq) {
		return e
	}
	return nil
}
