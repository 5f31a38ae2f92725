package consensus

import (
	"errors"
	"slices"
	"time"

	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

const (
	// Catch-up asks for up to pullWindow heights at a time, and fewer if recent
	// blocks suggest that they would take more than pullBytes.
	pullWindow = 64
	pullBytes  = 16 << 20
	// A validator that is this far behind pulls at once. One that is closer
	// probably has all it needs on the way.
	pullDistance = 4
	// minStall is the least time that a peer may stay silent when asked.
	minStall = 5 * time.Second
	// progressInterval is the time between log lines on catch-up.
	progressInterval = 2 * time.Second
)

var errStalled = errors.New("claims heights that it does not deliver")

// catchUp is the state of pulling decided heights from peers. A peer's claim
// decides only whom to ask. The node never waits on it or stops voting for it.
type catchUp struct {
	// proven is the highest height that an honest validator is known to have committed.
	proven int64
	// synced reports that the node has been level with a peer since it started.
	synced bool
	// pulled reports that the latest decision came with its block.
	pulled    bool
	blockSize int // a recent maximum, which decays
	loggedAt  time.Time
}

// source is catch-up's state for one peer.
type source struct {
	asked []int64 // oldest first
	// owingSince is when its oldest request became the oldest. Answers to other
	// requests do not move it, so a peer cannot stall by answering only those.
	owingSince time.Time
	remindedAt time.Time
	overdue    int // times that it has kept this node waiting

	decided     []*message // its answers for later heights
	decidedSize int
}

func (s *source) owe(now time.Time) { s.owingSince, s.remindedAt = now, now }

// load ranks peers for the next request. One that has been slow comes last.
func (s *source) load() int { return len(s.asked) + s.overdue*pullWindow }

// forgive withdraws the requests below a height.
func (s *source) forgive(below int64, now time.Time) {
	if len(s.asked) > 0 && s.asked[0] < below {
		s.owe(now)
	}
	s.asked = slices.DeleteFunc(s.asked, func(height int64) bool { return height < below })
}

func (c *catchUp) noteBlock(size int) {
	c.blockSize = max(size, c.blockSize-c.blockSize/16)
}

func (c *catchUp) window() int64 {
	return int64(min(max(pullBytes/(c.blockSize+1), 1), pullWindow))
}

// noteProgress looks at what a message says about how far its sender has come.
func (d *Driver) noteProgress(p *peer, m *message) {
	if m.isDecision() && m.vouched {
		d.catchUp.proven = max(d.catchUp.proven, m.Height)
	}
	if at := slices.Index(p.asked, m.Height); at >= 0 && m.isDecision() && m.Block != nil {
		p.asked = slices.Delete(p.asked, at, at+1)
		if at == 0 {
			p.owe(d.config.Now())
		}
		return
	}
	if m.Status != nil {
		p.forgive(m.Status.Base, d.config.Now())
	}
	switch lead := p.height - d.current.number; {
	case lead <= 0:
	case m.Statement == nil && (lead >= pullDistance || !d.current.validates(d.address)):
		d.pull()
	default:
		d.alarms.setBy(pullAlarm, d.after(d.lambda/4))
	}
}

// continuePulling runs at the start of each height.
func (d *Driver) continuePulling() {
	var lead int64
	for _, p := range d.peers {
		p.forgive(d.current.number, d.current.enteredAt)
		lead = max(lead, p.height-d.current.number)
	}
	switch {
	case lead <= 0:
	case lead >= pullDistance || lead > 1 && d.catchUp.pulled || !d.current.validates(d.address):
		d.pull()
	default:
		d.alarms.setBy(pullAlarm, d.after(d.lambda/4))
	}
	d.catchUp.pulled = false
	d.logProgress()
}

// pull asks for every height of the window that nobody has been asked for.
func (d *Driver) pull() {
	first := d.current.number
	var covered [pullWindow + 1]bool
	covered[0] = d.current.decidedBlock() != nil
	for _, p := range d.peers {
		for _, height := range p.asked {
			covered[max(height-first, 0)] = true
		}
		for _, m := range p.decided {
			covered[max(m.Height-first, 0)] = true
		}
	}
	for offset := range d.catchUp.window() {
		if !covered[offset] && !d.ask(first+offset) {
			break
		}
	}
	d.alarms.setBy(pullAlarm, d.after(d.lambda/2))
}

// ask requests a height from the least busy peer that has it and has not been
// asked, and reports whether there was one.
func (d *Driver) ask(height int64) bool {
	var chosen *peer
	for _, p := range d.peers {
		able := p.status != nil && p.status.Base <= height && height < p.height && !slices.Contains(p.asked, height)
		if able && (chosen == nil || p.load() < chosen.load()) {
			chosen = p
		}
	}
	if chosen == nil {
		return false
	}
	if len(chosen.asked) == 0 {
		chosen.owe(d.config.Now())
	}
	chosen.asked = append(chosen.asked, height)
	d.send(&pb.Envelope{Height: height, Want: &pb.Want{}}, chosen)
	return true
}

// pullOverdue runs when a peer has been ahead for a while and this node has not
// moved. It drops those that stall, and asks others for what they owe.
func (d *Driver) pullOverdue() {
	var owed []int64
	now := d.config.Now()
	for _, p := range d.peersWhere(func(p *peer) bool { return len(p.asked) > 0 }) {
		switch waited := now.Sub(p.owingSince); {
		case waited > max(minStall, 10*d.lambda):
			d.drop(p.id, errStalled)
		case now.Sub(p.remindedAt) > 4*d.lambda:
			p.remindedAt = now
			for _, height := range p.asked {
				d.send(&pb.Envelope{Height: height, Want: &pb.Want{}}, p)
			}
		case waited >= d.lambda/4:
			p.overdue++
			owed = append(owed, p.asked...)
		}
	}
	slices.Sort(owed)
	for _, height := range slices.Compact(owed) {
		d.ask(height)
	}
	if slices.ContainsFunc(d.peers, func(p *peer) bool { return p.height > d.current.number }) {
		d.pull()
	}
}

// abandonRequests has others asked soon for what a lost peer owed.
func (d *Driver) abandonRequests(p *peer) {
	if len(p.asked)+len(p.decided) > 0 {
		d.alarms.setBy(pullAlarm, d.config.Now())
	}
}

// keepDecided holds a decided block until its height comes. One that does not
// fit is asked for again.
func (d *Driver) keepDecided(p *peer, m *message) {
	d.catchUp.noteBlock(m.size)
	repeated := slices.ContainsFunc(p.decided, func(kept *message) bool { return kept.Height == m.Height })
	if !repeated && m.Height <= d.current.number+pullWindow && p.decidedSize+m.size <= pullBytes {
		p.decided = append(p.decided, m)
		p.decidedSize += m.size
	}
}

// takeDecided removes and returns a peer's answer for the current height.
func (d *Driver) takeDecided(p *peer) *message {
	at := slices.IndexFunc(p.decided, func(m *message) bool { return m.Height == d.current.number })
	if at < 0 {
		return nil
	}
	m := p.decided[at]
	p.decided, p.decidedSize = slices.Delete(p.decided, at, at+1), p.decidedSize-m.size
	return m
}

// serveDecided sends a stored height. It may run on any goroutine and bypasses
// the outbox, as what it sends is durable already.
func (d *Driver) serveDecided(peer string, height int64) {
	if height < d.config.Chain.Base() {
		return // the peer learns the base from the next status
	}
	block, commit, err := d.config.Chain.Decided(height)
	if err != nil {
		d.config.Logger.Warn("cannot serve a block", "height", height, "cause", err)
		return
	}
	e := commitEnvelope(commit)
	e.Block = block
	d.config.Network.Send(peer, laneOf(e), encode(e))
}

// lag is the number of heights that are known to be decided and not executed.
func (d *Driver) lag() int64 {
	return max(d.catchUp.proven+1-d.current.number, 0)
}

func (d *Driver) logProgress() {
	now := d.config.Now()
	if d.lag() > pullWindow && now.Sub(d.catchUp.loggedAt) >= progressInterval {
		d.catchUp.loggedAt = now
		d.config.Logger.Info("catching up", "height", d.current.number, "target", d.catchUp.proven, "lag", d.lag())
	}
}
