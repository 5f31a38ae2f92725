package consensus

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/fairchain/fairchain/chain"
)

// The inbox is bounded in count and in bytes. A link whose message does not fit
// waits, which slows its peer down.
const (
	inboxLength = 256
	inboxBytes  = 32 << 20
)

// Driver runs consensus for one node.
type Driver struct {
	config  Config
	lambda  time.Duration
	domain  domain
	address string // of this node's validator key, or ""

	// Shared with other goroutines.
	inbox       chan *input
	inboxRoom   *semaphore.Weighted
	stopped     context.Context
	stop        context.CancelFunc
	view        atomic.Pointer[view]
	statusMutex sync.Mutex
	status      Status

	// Owned by the goroutine that calls Step.
	current    *height
	previous   *height // nil at the initial height
	outbox     []outgoing
	alarms     alarms
	peers      []*peer
	bornHeight int64
	bornAt     time.Time
	lostAt     map[string]time.Time // when a validator's last link closed
	catchUp    catchUp
}

// input is one item of the inbox: a message, or a call to make on the driver's
// goroutine.
type input struct {
	message *message
	call    func() error
}

// New returns a driver at the chain's head, with the journal restored. It sends
// nothing until it is stepped.
func New(config Config) (*Driver, error) {
	if config.Now == nil {
		config.Now = time.Now
	}
	if config.DecodeBlock == nil {
		config.DecodeBlock = chain.DecodeBlock
	}
	d := &Driver{
		config:     config,
		lambda:     cmp.Or(config.Lambda, config.Genesis.HBA.Lambda),
		domain:     domain{chainID: config.Genesis.ChainID, genesisHash: config.Genesis.Hash()},
		inbox:      make(chan *input, inboxLength),
		inboxRoom:  semaphore.NewWeighted(inboxBytes),
		bornHeight: config.Chain.Head().Height,
		bornAt:     config.Now(),
		lostAt:     map[string]time.Time{},
	}
	if config.Key != nil {
		d.address = addressOf(config.Key.PublicKey())
	}
	d.stopped, d.stop = context.WithCancel(context.Background())
	if err := d.recallPrevious(); err != nil {
		return nil, err
	}
	if err := d.enterHeight(); err != nil {
		return nil, err
	}
	d.alarms.set(statusAlarm, d.bornAt.Add(d.lambda))
	d.publishStatus()
	return d, d.locateAfterLoss()
}

// Connected reports a new link. Like Disconnected and Receive, it may be called
// from any goroutine.
func (d *Driver) Connected(id string) {
	d.enqueue(&input{call: func() error { d.addPeer(id); return nil }})
}

// Disconnected reports the end of a link.
func (d *Driver) Disconnected(id string) {
	d.enqueue(&input{call: func() error { return d.removePeer(id) }})
}

// Receive verifies a peer's message on the caller's goroutine and queues it. An
// error means that no honest peer would have sent it.
func (d *Driver) Receive(id string, data []byte) error {
	m, err := d.admit(id, data)
	if m != nil && d.inboxRoom.Acquire(d.stopped, m.weight()) == nil {
		d.enqueue(&input{message: m})
	}
	return err
}

func (d *Driver) enqueue(in *input) {
	select {
	case d.inbox <- in:
	case <-d.stopped.Done():
	}
}

// Run steps the driver in real time until ctx ends, which returns nil, or until
// the disk or the application fails. txs signals that the mempool has filled.
func (d *Driver) Run(ctx context.Context, txs <-chan struct{}) error {
	defer d.stop()
	timer := time.NewTimer(0)
	defer timer.Stop()
	var armed time.Time
	for ctx.Err() == nil {
		next, err := d.Step()
		if err != nil {
			return err
		}
		wait := next.Sub(d.config.Now())
		if wait <= 0 {
			continue
		}
		// A timer that rings too early costs one idle step, so it is only ever
		// brought forward. That spares a reset for each message.
		if armed.IsZero() || next.Before(armed) {
			timer.Reset(wait)
			armed = next
		}
		select {
		case in := <-d.inbox:
			if err := d.handle(in); err != nil {
				return err
			}
		case <-timer.C:
			armed = time.Time{}
		case <-txs:
		case <-ctx.Done():
		}
	}
	return nil
}

// Step handles what is queued and what is due, syncs once, and sends. It
// returns the time of the next step, which must come sooner if something is
// queued or the mempool fills. After an error the driver must not be used.
func (d *Driver) Step() (next time.Time, err error) {
	before := d.current
	for range len(d.inbox) {
		if err := d.handle(<-d.inbox); err != nil {
			return next, err
		}
	}
	if err := d.ringAlarms(); err != nil {
		return next, err
	}
	// A new height's clock waits for the next step, so that the commits that
	// arrived during execution reach the block that the pioneer builds.
	if d.current == before {
		if err := d.startClockIfDue(); err != nil {
			return next, err
		}
	}
	if err := d.advance(); err != nil {
		return next, err
	}
	if err := d.flush(); err != nil {
		return next, err
	}
	d.publishStatus()
	return earliest(d.alarms.next(), d.clockStart()), nil
}

func (d *Driver) handle(in *input) error {
	if in.call != nil {
		return in.call()
	}
	defer d.inboxRoom.Release(in.message.weight())
	if err := d.receive(in.message); err != nil {
		return err
	}
	return d.advance()
}
