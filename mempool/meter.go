package mempool

import "time"

// maxStep is the most that one step in checking a transaction is taken to cost.
// One that lasts longer was mostly waiting, as CheckTx does while the
// application executes a block.
const maxStep = 5 * time.Millisecond

// Meter bounds the processor time that peers' gossip takes. Each piece of work
// returns the time that it spent, without its waits, and how much of that was
// wasted on transactions that did not enter the pool.
type Meter interface {
	// Spend runs work once the peer's budget allows. It returns false, with
	// nothing done, if the link closes first.
	Spend(peer string, work func() (spent, wasted time.Duration)) bool
	// SpendSpare runs work only if the budget allows it now. It must not block.
	SpendSpare(peer string, work func() (spent, wasted time.Duration))
}

// unmetered stands for a nil Config.Meter.
type unmetered struct{}

func (unmetered) Spend(_ string, work func() (spent, wasted time.Duration)) bool {
	work()
	return true
}

func (unmetered) SpendSpare(_ string, work func() (spent, wasted time.Duration)) { work() }

// addStep counts a step in checking the candidate, which began at start.
func (c *candidate) addStep(start time.Time) { c.cost += min(time.Since(start), maxStep) }

// bill sums up a piece of work for a Meter.
type bill struct{ spent, wasted time.Duration }

// add takes over what a candidate has cost since it was last billed.
func (b *bill) add(c *candidate) {
	b.spent += c.cost
	if !c.admitted {
		b.wasted += c.cost
	}
	c.cost = 0
}
