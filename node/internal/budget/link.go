package budget

import (
	"context"
	"sync/atomic"
	"time"
)

// Link spends the budget of one peer, for as long as one connection lasts.
type Link struct {
	peers      *Peers
	ctx        context.Context
	configured *budget // nil unless the peer is configured

	greeted   atomic.Bool
	address   atomic.Pointer[[]byte] // of the key in its hello
	validator atomic.Pointer[budget] // of that key, once it has been a validator's

	// The link's places in the strangers' queues.
	trafficPlace, gossipPlace place
}

// Greet reports true once: the first message on a link may be its hello.
func (l *Link) Greet() bool { return !l.greeted.Load() && !l.greeted.Swap(true) }

// Introduce notes the address of the key in the peer's verified hello.
// Validators are known by it, so that one gains nothing from making many node ids.
func (l *Link) Introduce(address []byte) { l.address.Store(&address) }

// budget is looked up for each piece of work, as the validator set changes.
func (l *Link) budget() *budget {
	if l.configured != nil {
		return l.configured
	}
	address := l.validatorAddress()
	if address == nil {
		return &l.peers.strangers
	}
	if l.validator.Load() == nil {
		l.validator.Store(l.peers.ownBudget("key " + string(address)))
	}
	return l.validator.Load()
}

func (l *Link) validatorAddress() []byte {
	if address := l.address.Load(); address != nil && l.peers.isValidator(*address) {
		return *address
	}
	return nil
}

// Do does a piece of work for the peer once its budget allows, and charges the
// time that it takes. It does nothing if the link closes first.
func (l *Link) Do(work func()) {
	l.budget().traffic.spend(l.ctx, &l.trafficPlace, func() time.Duration {
		start := time.Now()
		work()
		return time.Since(start)
	})
}

// Pay charges for work that has been done. It waits as Do does, which holds
// back whatever the caller would do next.
func (l *Link) Pay(cost time.Duration) {
	l.budget().traffic.spend(l.ctx, &l.trafficPlace, func() time.Duration { return cost })
}
