package consensus

import (
	"slices"
	"time"

	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

// peer is what the driver knows of one link. Apart from address, it is all the
// peer's own word, and decides only what is sent to it or asked of it.
type peer struct {
	id      string
	address string // of its validator key, or ""

	height        int64
	status        *pb.Status // the latest; nil before the first
	firstHeight   int64      // the height of its first status
	startedHeight int64      // the latest height whose clock it has started
	preCommitted  hba.Value  // its latest votes
	committed     hba.Value

	sent      []hba.Value // the current height's blocks that it has been sent
	pushed    int64       // the highest decided height that it was sent unasked
	recovered recovery

	later     []*message
	laterSize int
	source
}

// recovery is when a peer was last brought up to date, and the height it was at.
type recovery struct {
	at     time.Time
	height int64
}

func (p *peer) observe(m *message) {
	p.height = max(p.height, m.Height)
	switch {
	case m.isDecision() && m.Block != nil:
		p.height = max(p.height, m.Height+1)
	case m.is(pb.Kind_KIND_PRE_COMMIT):
		p.preCommitted = hba.Value(m.Statement.Value)
	case m.is(pb.Kind_KIND_COMMIT):
		p.committed = hba.Value(m.Statement.Value)
	case m.Status != nil:
		if p.status == nil {
			p.firstHeight = m.Height
		}
		if m.Status.Started {
			p.startedHeight = m.Height
		}
		p.status = m.Status
	}
}

func (d *Driver) addPeer(id string) {
	p := &peer{id: id}
	d.peers = append(d.peers, p)
	d.greet(p)
}

func (d *Driver) greet(p *peer) {
	hello := &pb.Hello{}
	if key := d.config.Key; key != nil {
		hello.PublicKey, hello.Signature = key.PublicKey(), key.Sign(d.domain.helloBytes(d.config.NodeID))
	}
	d.send(&pb.Envelope{Height: d.current.number, Hello: hello}, p)
}

// greeted brings a peer up to date, as it may have lost all that it was sent.
func (d *Driver) greeted(p *peer, hello *pb.Hello) error {
	p.address, p.recovered = addressOf(hello.PublicKey), recovery{}
	d.sendStatus(p)
	d.recover(p)
	return d.reviewAbsence()
}

func (d *Driver) removePeer(id string) error {
	d.forget(id)
	return d.reviewAbsence()
}

// drop ends the link of a peer that has done what no honest peer does.
func (d *Driver) drop(id string, reason error) {
	d.forget(id)
	d.config.Network.Drop(id, reason)
}

func (d *Driver) forget(id string) {
	p := d.peer(id)
	if p == nil {
		return
	}
	if d.view.Load().key([]byte(p.address)) != nil {
		d.lostAt[p.address] = d.config.Now()
	}
	d.peers = slices.DeleteFunc(d.peers, func(other *peer) bool { return other == p })
	d.abandonRequests(p)
}

func (d *Driver) peer(id string) *peer {
	for _, p := range d.peers {
		if p.id == id {
			return p
		}
	}
	return nil
}

func (d *Driver) peersWhere(condition func(*peer) bool) []*peer {
	peers := make([]*peer, 0, len(d.peers))
	for _, p := range d.peers {
		if condition(p) {
			peers = append(peers, p)
		}
	}
	return peers
}

// peersOf returns one peer, or more if a validator's key is running twice.
func (d *Driver) peersOf(address string) []*peer {
	return d.peersWhere(func(p *peer) bool { return p.address == address })
}

func (d *Driver) isValidator(p *peer) bool { return d.current.validates(p.address) }

func (d *Driver) validatorPeers() []*peer { return d.peersWhere(d.isValidator) }

func anyPeer(*peer) bool { return true }

// linked reports, by position, which validators have a link that meets a
// condition. This node counts as one.
func (d *Driver) linked(condition func(*peer) bool) []bool {
	r := d.current.roster
	linked := make([]bool, len(r.powers))
	if self, ok := r.positions[d.address]; ok {
		linked[self] = true
	}
	for _, p := range d.peers {
		if !condition(p) {
			continue
		}
		if position, ok := r.positions[p.address]; ok {
			linked[position] = true
		}
	}
	return linked
}

// powerOf adds up the other validators that have a link that meets a condition.
func (d *Driver) powerOf(condition func(*peer) bool) (power int64) {
	r := d.current.roster
	for position, linked := range d.linked(condition) {
		if linked {
			power += r.powers[position]
		}
	}
	return power - r.power(d.address)
}

func (d *Driver) linkedToQuorum() bool {
	r := d.current.roster
	return r.power(d.address)+d.powerOf(anyPeer) >= r.quorum
}

// peersHaveReached reports whether an honest validator is at the height or past it.
func (d *Driver) peersHaveReached(height int64) bool {
	return d.current.roster.includesHonest(d.powerOf(func(p *peer) bool { return p.height >= height }))
}

// reviewAbsence tells the machine which validators have had no link for longer
// than λ. One that has not been seen since this node started gets longer, as
// both may be starting up.
func (d *Driver) reviewAbsence() error {
	h, now := d.current, d.config.Now()
	absent := make([]bool, len(h.roster.keys))
	unseenFrom := latest(d.bornAt.Add(4*d.lambda), d.startWaitEnd())
	d.alarms.set(absenceAlarm, time.Time{})
	for position, linked := range d.linked(anyPeer) {
		if linked {
			continue
		}
		from := unseenFrom
		if lost, ok := d.lostAt[h.roster.addresses[position]]; ok {
			from = lost.Add(d.lambda)
		}
		if absent[position] = !now.Before(from); !absent[position] {
			d.alarms.setBy(absenceAlarm, from)
		}
	}
	return d.carryOut(h.machine.SetAbsent(absent))
}
