package mempool

import (
	"math"

	"github.com/cometbft/cometbft/types"
)

// Reap returns the oldest transactions that fit in maxBytes of block data and
// in maxGas, each negative for no limit. They stay in the pool. All have passed
// CheckTx since the last commit: Reap rechecks those that it needs and the
// background has not reached. It must not be called between Lock and Unlock.
func (m *Mempool) Reap(maxBytes, maxGas int64) types.Txs {
	txs, _ := m.Offer(maxBytes, maxGas, math.MaxInt64, math.MaxInt)
	return txs
}

// Offer is Reap for a proposal of this node, which also keeps to a share of the
// block: shareBytes and shareTxs, or else one larger transaction. What the
// application has left out before is offered again but takes none of the share,
// so it cannot hide what is behind it.
//
// Call proposed with the hashes of the transactions that the application returns.
func (m *Mempool) Offer(maxBytes, maxGas, shareBytes int64, shareTxs int) (txs types.Txs, proposed func([]types.TxKey)) {
	m.gate.Lock()
	defer m.gate.Unlock()
	m.mu.Lock()
	defer m.mu.Unlock()
	o := offer{maxBytes: maxBytes, maxGas: maxGas, shareBytes: shareBytes, shareTxs: shareTxs}
	for m.fill(&o) {
		m.mu.Unlock()
		m.recheckNext()
		m.mu.Lock()
	}
	return o.txs, func(taken []types.TxKey) { m.noteLeftOut(o.seq, taken) }
}

// offer is a block's worth of transactions in the making.
type offer struct {
	maxBytes, maxGas int64 // negative for no limit
	shareBytes       int64
	shareTxs         int

	txs        types.Txs
	seq        uint64 // of the last one
	bytes, gas int64
	// These count only the transactions that have never been left out.
	freshBytes int64
	freshTxs   int
}

func (o *offer) fits(e *entry) bool {
	size := sizeInBlock(e.tx)
	if exceeds(o.bytes+size, o.maxBytes) || o.maxGas >= 0 && e.gas > o.maxGas-o.gas {
		return false
	}
	return e.leftOut || o.freshTxs == 0 || o.freshTxs < o.shareTxs && o.freshBytes+size <= o.shareBytes
}

func (o *offer) add(e *entry) {
	size := sizeInBlock(e.tx)
	o.txs, o.seq = append(o.txs, e.tx), e.seq
	o.bytes, o.gas = o.bytes+size, o.gas+e.gas
	if !e.leftOut {
		o.freshBytes, o.freshTxs = o.freshBytes+size, o.freshTxs+1
	}
}

// fill adds transactions until the offer is full or the pool exhausted, or
// until it meets one that needs a recheck, which it reports.
func (m *Mempool) fill(o *offer) (unchecked bool) {
	for e := range m.queue.after(o.seq) {
		if !o.fits(e) {
			return false
		}
		if m.recheck.pending() && e.seq > m.recheck.done {
			return true
		}
		o.add(e)
	}
	return false
}

// noteLeftOut marks what the application left out of an offer that ended at
// the entry last. That is news only if the next offer can now reach further.
func (m *Mempool) noteLeftOut(last uint64, taken []types.TxKey) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.startsWith(taken, last) {
		return
	}
	marked := false
	for _, e := range m.passedOver(taken, last) {
		marked, e.leftOut = marked || !e.leftOut, true
	}
	if marked && m.queue.next(last) != nil {
		m.changes.Add(1)
	}
}

// startsWith recognises the usual answer, the front of the offer in its order,
// without a lookup or an allocation. It needs mu.
func (m *Mempool) startsWith(taken []types.TxKey, last uint64) bool {
	for e := range m.queue.after(0) {
		if len(taken) == 0 || e.seq > last || e.key != taken[0] {
			return false
		}
		if taken = taken[1:]; len(taken) == 0 {
			return true
		}
	}
	return false
}

// passedOver returns the offered entries that the application omitted although
// it took a later one, or took none. Those behind the last that it took may
// only have found its block full. It needs mu.
func (m *Mempool) passedOver(taken []types.TxKey, last uint64) (omitted []*entry) {
	chosen, end := map[*entry]bool{}, uint64(0)
	for _, key := range taken {
		if e := m.queue.byKey[key]; e != nil && e.seq <= last {
			chosen[e], end = true, max(end, e.seq)
		}
	}
	if len(chosen) == 0 {
		end = last
	}
	for e := range m.queue.after(0) {
		if e.seq > end {
			break
		}
		if !chosen[e] {
			omitted = append(omitted, e)
		}
	}
	return omitted
}
