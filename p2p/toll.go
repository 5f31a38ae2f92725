package p2p

import (
	"sync/atomic"
	"time"
)

// A link's reads and writes mostly wait, so they cannot be timed. These prices
// stand for their processor time: the system call, TLS, yamux and allocation.
const (
	readPrice  = 5 * time.Microsecond
	writePrice = 25 * time.Microsecond
	framePrice = 2 * time.Microsecond
	bytePrice  = 2 * time.Nanosecond

	// tollStep is how much a link may owe before it pays. Most messages thus cost
	// one addition.
	tollStep = 250 * time.Microsecond
	// tollCredit is free for a new link, so that its first messages, which show
	// whether it is a validator's, wait behind no other link. The handshake costs
	// about as much, and has a rate of its own.
	tollCredit = time.Millisecond
)

// toll gathers what a link costs this package, for Config.Meter.
type toll struct {
	pay    func(time.Duration) // nil if there is no meter
	unpaid atomic.Int64
	paying atomic.Int32 // the goroutines that the meter is holding back
}

func (t *toll) start(pay func(time.Duration)) {
	t.pay = pay
	t.unpaid.Store(-int64(tollCredit))
}

func (t *toll) add(cost time.Duration) {
	if t.pay == nil || t.unpaid.Add(int64(cost)) < int64(tollStep) {
		return
	}
	t.paying.Add(1)
	defer t.paying.Add(-1)
	t.pay(time.Duration(t.unpaid.Swap(0)))
}
