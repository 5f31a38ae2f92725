package mempool

import (
	"context"
	"time"

	"github.com/fairchain/fairchain/internal/base/pb/mempoolpb"
)

const (
	// collectLimit is the longest that a refusal waits for peers.
	collectLimit = time.Second
	// collectHeights is how far ahead a peer may be for its blocks to be worth
	// waiting for.
	collectHeights = 8
)

// flushState is one link's exchange of flush requests. Their numbers rise, and
// the answer to one answers all before it, so requests never pile up.
type flushState struct {
	// This node wants an answer to wanted, has asked for asked and has had
	// answered, when the peer was at height.
	wanted, asked, answered uint64
	height                  int64
	// overdue excuses a peer from further waits until it answers.
	overdue bool
	// The peer gets the answer owed once it has been sent the entry owedAfter.
	owed, owedAfter uint64
}

// due returns the request and the answer to send now, each zero for none,
// given the last entry sent.
func (f *flushState) due(sent uint64) (request, answer uint64) {
	if f.wanted > f.asked {
		request, f.asked = f.wanted, f.wanted
	}
	if sent >= f.owedAfter {
		answer, f.owed = f.owed, 0
	}
	return request, answer
}

func (g *Gossip) receiveFlush(id string, batch *mempoolpb.Batch) {
	g.pool.mu.Lock()
	defer g.pool.mu.Unlock()
	p := g.peers[id]
	if p == nil {
		return
	}
	if batch.Flush != 0 {
		p.flush.owed, p.flush.owedAfter = batch.Flush, g.pool.queue.lastSeq
		signal(p.wake)
	}
	if batch.Flushed != 0 {
		p.flush.answered, p.flush.height, p.flush.overdue = batch.Flushed, batch.Height, false
		g.pool.signalChange()
	}
}

// collect returns once this node has what its peers had accepted from their
// clients when it was called, be it pending or by now committed.
func (g *Gossip) collect(ctx context.Context) {
	g.awaitFlush(ctx)
	if g.pool.turn.Acquire(ctx, 1) == nil {
		defer g.pool.turn.Release(1)
		g.retryHeld()
	}
}

func (g *Gossip) awaitFlush(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, collectLimit)
	defer cancel()
	m := g.pool
	m.mu.Lock()
	g.flushes++
	request := g.flushes
	for _, p := range g.peers {
		p.flush.wanted = request
		signal(p.wake)
	}
	for ctx.Err() == nil && len(g.awaited(request)) > 0 {
		changed := m.nextChange()
		m.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		m.mu.Lock()
	}
	for _, p := range g.awaited(request) {
		p.flush.overdue = true
	}
	m.mu.Unlock()
}

// awaited returns the peers that have not answered a request, or whose answer
// showed blocks that this node is about to commit. It needs mu.
func (g *Gossip) awaited(request uint64) []*peer {
	var peers []*peer
	for _, p := range g.peers {
		f := &p.flush
		if f.overdue || f.wanted < request {
			continue
		}
		if ahead := f.height - g.pool.height; f.answered < request || ahead > 0 && ahead <= collectHeights {
			peers = append(peers, p)
		}
	}
	return peers
}
