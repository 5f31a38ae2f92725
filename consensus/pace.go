package consensus

import (
	"time"

	"github.com/fairchain/fairchain/consensus/hba"
	"github.com/fairchain/fairchain/genesis"
)

// pace is the idle rules: it decides when a height's clock starts.
type pace struct {
	genesis *genesis.Doc
	mempool Mempool
	changes func() uint64 // nil if pending transactions are always news

	// seen is the count of changes on entering this height, and quiet the number of
	// heights in a row that have passed without one.
	seen  uint64
	quiet int
}

func (p *pace) enterHeight() {
	if p.changes == nil {
		return
	}
	p.quiet++
	if changes := p.changes(); changes != p.seen {
		p.seen, p.quiet = changes, 0
	}
}

// hasNews reports whether pending transactions should hurry the chain. They do
// until every validator has had a turn and has taken none of them.
func (p *pace) hasNews(r *roster) bool {
	return p.mempool.Pending() && (p.quiet < len(r.keys) || p.changes() != p.seen)
}

// clockStart returns when a height's clock starts, as things stand, or the zero
// time if it is running or has nothing to wait for. Only another validator can
// start it before startWaitEnd.
func (p *pace) clockStart(h *height, ps *peers, startWaitEnd time.Time) time.Time {
	if h.self == hba.Observer || h.decision != nil || h.machine.Position().Started {
		return time.Time{}
	}
	notBefore := h.enteredAt.Add(p.genesis.HBA.MinBlockInterval)
	if h.number == p.genesis.InitialHeight {
		notBefore = latest(notBefore, p.genesis.GenesisTime)
	}
	switch {
	case !h.prompted && ps.haveDecided(h.roster, h.number):
		return time.Time{}
	case h.prompted || ps.haveStarted(h.roster, h.number):
		return notBefore
	case !ps.linkedToQuorum(h.roster):
		// Nothing can be decided, and a pioneer that is still starting up would
		// only lose its turn.
		return time.Time{}
	case p.hasNews(h.roster):
		return latest(notBefore, startWaitEnd)
	default:
		return latest(latest(notBefore, startWaitEnd), h.enteredAt.Add(p.genesis.HBA.EmptyBlockInterval))
	}
}
