package consensus

import (
	"fmt"
	"slices"

	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

// Each peer's messages for later heights are kept within these bounds. The
// oldest go first: catch-up covers their heights, and the newest let this node
// vote the moment it arrives.
const (
	laterLength = 256
	laterBytes  = 16 << 20
)

// receive routes a checked message. Only this node's own failures are errors;
// a peer's fault ends its link.
func (d *Driver) receive(m *message) error {
	p := d.peer(m.peer)
	if p == nil {
		return nil
	}
	if m.Want != nil {
		d.serve(p, m)
		return nil
	}
	p.observe(m)
	d.noteProgress(p, m)
	switch {
	case m.Hello != nil:
		return d.greeted(p, m.Hello)
	case m.Status != nil:
		return d.heardStatus(p, m)
	case m.Height == d.current.number:
		return d.receiveCurrent(m)
	case m.Height < d.current.number:
		d.receiveLate(m)
	case m.isDecision() && m.Block != nil:
		d.keepDecided(p, m)
	default:
		p.keepForLater(m)
	}
	return nil
}

// open finishes checking a message whose height has come. It drops the sender
// of a bad one.
func (d *Driver) open(h *height, m *message) (statement *hba.Message, certificate *hba.Certificate, ok bool) {
	var err error
	if !m.verified {
		err = d.verify(m, d.view.Load())
	}
	if err == nil {
		// This refuses any signer whose key verify did not know.
		statement, certificate, err = h.parse(m)
	}
	if err != nil {
		d.drop(m.peer, fmt.Errorf("height %d: %w", h.number, err))
	}
	return statement, certificate, err == nil
}

func (d *Driver) receiveCurrent(m *message) error {
	h := d.current
	statement, certificate, ok := d.open(h, m)
	if !ok {
		return nil
	}
	var err error
	switch {
	case statement != nil:
		h.prompted = true
		err = d.count(func() []hba.Effect { return h.machine.Receive(statement) }, statement)
	case certificate != nil && m.block != nil:
		// A height that is history needs no word from the application.
		d.catchUp.pulled = true
		err = d.carryOut(h.machine.ReceiveCertificate(certificate))
	case certificate != nil:
		h.prompted = true
		err = d.count(func() []hba.Effect { return h.machine.ReceiveCertificate(certificate) }, certificate.Votes...)
	}
	if err != nil || m.block == nil {
		return err
	}
	return d.offerBlock(m.block)
}

// count gives votes to the machine, unless the application rejects the
// extension of one that it has not seen.
func (d *Driver) count(feed func() []hba.Effect, votes ...*hba.Message) error {
	h := d.current
	for _, vote := range votes {
		if !h.extensions || vote.Kind != hba.Commit || h.decision != nil || h.counted(vote) {
			continue
		}
		accepted, err := d.config.Chain.CheckExtension(h.cometVote(vote))
		if !accepted || err != nil {
			return err
		}
	}
	return d.carryOut(feed())
}

// counted reports whether the machine has this very vote.
func (h *height) counted(vote *hba.Message) bool {
	held := h.machine.Vote(vote.Kind, vote.Iteration, vote.From)
	return held != nil && held.Value == vote.Value && slices.Equal(sealOf(held).Extension, sealOf(vote).Extension)
}

// receiveLate collects commits for the previous height, and still looks for
// conflicting votes there.
func (d *Driver) receiveLate(m *message) {
	h := d.previous
	if h == nil || m.Height != h.number || !m.is(pb.Kind_KIND_COMMIT) && !h.contradicts(m) {
		return
	}
	m.Block = nil
	vote, _, ok := d.open(h, m)
	if !ok {
		return
	}
	for _, effect := range h.machine.Receive(vote) {
		if conflict, ok := effect.(hba.Conflict); ok {
			d.reportConflict(h, conflict)
		}
	}
}

// contradicts reports whether a pre-commit differs from one by the same author.
func (h *height) contradicts(m *message) bool {
	if !m.is(pb.Kind_KIND_PRE_COMMIT) {
		return false
	}
	from, ok := h.roster.positions[string(m.Statement.Seal.Address)]
	if !ok {
		return false
	}
	held := h.machine.Vote(hba.PreCommit, m.Statement.Iteration, from)
	return held != nil && held.Value != hba.Value(m.Statement.Value)
}

func (p *peer) keepForLater(m *message) {
	p.later = append(p.later, m)
	p.laterSize += m.size
	for len(p.later) > laterLength || p.laterSize > max(laterBytes, m.size) {
		p.laterSize -= p.later[0].size
		p.later[0], p.later = nil, p.later[1:]
	}
}

// takeLater removes the messages whose height has come, and returns them.
func (p *peer) takeLater(height int64) (due []*message) {
	p.later = slices.DeleteFunc(p.later, func(m *message) bool {
		if m.Height == height {
			due = append(due, m)
		}
		if m.Height <= height {
			p.laterSize -= m.size
		}
		return m.Height <= height
	})
	return due
}

// receiveKept handles the messages that were waiting for the current height.
func (d *Driver) receiveKept() error {
	h := d.current
	for _, p := range slices.Clone(d.peers) {
		due := p.takeLater(h.number)
		if m := d.takeDecided(p); m != nil && h.decidedBlock() == nil {
			due = slices.Insert(due, 0, m)
		}
		for _, m := range due {
			if err := d.receiveCurrent(m); err != nil {
				return err
			}
		}
	}
	return nil
}
