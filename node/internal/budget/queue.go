package budget

import (
	"context"
	"slices"
	"sort"
	"sync"
	"time"
)

// fairQueue admits one goroutine at a time, from the link that has been served
// least: start-time fair queueing. A link that asks for little thus goes ahead
// of a flood, and an idle one saves nothing up. The goroutines of the open links
// bound its length.
type fairQueue struct {
	mu      sync.Mutex
	busy    bool
	now     time.Duration // the start of the last one admitted
	waiting []*waiter     // by start
}

// place is how far a link has been served, on the queue's clock. The queue's
// mutex guards it.
type place struct {
	served time.Duration
	joined bool
}

type waiter struct {
	start    time.Duration
	admitted chan struct{}
}

// enter returns false if ctx ends first. Otherwise the caller must leave.
func (q *fairQueue) enter(ctx context.Context, p *place) bool {
	w := q.join(p)
	if w == nil {
		return true
	}
	select {
	case <-w.admitted:
		return true
	case <-ctx.Done():
		q.withdraw(w)
		return false
	}
}

// join returns nil if there is no need to wait.
func (q *fairQueue) join(p *place) *waiter {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !p.joined && len(q.waiting) > 0 {
		// A new link starts last, or a stream of them would keep all others waiting.
		p.served = q.waiting[len(q.waiting)-1].start + 1
	}
	p.served, p.joined = max(p.served, q.now), true
	if !q.busy {
		q.busy, q.now = true, p.served
		return nil
	}
	w := &waiter{start: p.served, admitted: make(chan struct{})}
	i := sort.Search(len(q.waiting), func(i int) bool { return q.waiting[i].start >= w.start })
	q.waiting = slices.Insert(q.waiting, i, w)
	return w
}

func (q *fairQueue) withdraw(w *waiter) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if i := slices.Index(q.waiting, w); i >= 0 {
		q.waiting = slices.Delete(q.waiting, i, i+1)
	} else {
		q.admitNext() // It has just been admitted.
	}
}

func (q *fairQueue) leave(p *place, cost time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	p.served += cost
	q.admitNext()
}

// admitNext needs mu.
func (q *fairQueue) admitNext() {
	if q.busy = len(q.waiting) > 0; q.busy {
		next := q.waiting[0]
		q.waiting, q.now = slices.Delete(q.waiting, 0, 1), next.start
		close(next.admitted)
	}
}
