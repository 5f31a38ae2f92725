package consensus

import (
	"maps"
	"time"
)

// push times pushDecisions: λ/4 after a decision, and on a fast chain once for
// all those that come meanwhile.
type push struct {
	due      alarm
	upTo     *height // what the alarm is for
	latest   *height
	latestAt time.Time
	// sent has the highest height pushed to each key, lately. It outlives a link.
	sent map[string]int64
}

func (p *push) add(decided *height, now time.Time, lambda time.Duration) {
	p.latest, p.latestAt = decided, now
	if p.due.at.IsZero() {
		p.upTo, p.due.at = decided, now.Add(lambda/4)
	}
}

// ripe returns the height up to which decisions are to be pushed now, or nil.
func (p *push) ripe(now time.Time, lambda time.Duration) *height {
	if !p.due.rings(now) {
		return nil
	}
	ripe := p.upTo
	if p.latest != ripe {
		p.add(p.latest, p.latestAt, lambda)
	}
	return ripe
}

// note records a push, and forgets those that no later one could repeat.
func (p *push) note(to []*peer, oldest, last int64) {
	maps.DeleteFunc(p.sent, func(_ string, height int64) bool { return height < oldest })
	for _, peer := range to {
		p.sent[peer.address] = last
	}
}
