package consensus

import (
	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

// reportPosition runs every λ (rule 6, Recover).
func (d *Driver) reportPosition() {
	for _, p := range d.peers {
		d.sendStatus(p)
	}
}

func (d *Driver) sendStatus(p *peer) {
	h := d.current
	position := h.machine.Position()
	d.send(&pb.Envelope{Height: h.number, Status: &pb.Status{
		Iteration: position.Iteration,
		Best:      position.Best,
		Started:   position.Started,
		Base:      d.config.Chain.Base(),
		HeardYou:  d.isValidator(p) && h.machine.HasHeard(h.roster.position(p.address)),
	}}, p)
}

func (d *Driver) heardStatus(p *peer, m *message) error {
	h := d.current
	position := hba.Position{Iteration: m.Status.Iteration, Best: m.Status.Best, Started: m.Status.Started}
	if p.height < h.number || m.Height == h.number && h.machine.Helps(position) {
		d.recover(p)
	}
	return d.locateAfterLoss()
}

// recover sends a peer what proves this node's position, with its own messages
// there and the blocks that they name.
func (d *Driver) recover(p *peer) {
	h := d.current
	if p.height < h.number {
		d.sendLastDecision(p)
	}
	if p.height > h.number || p.height < h.number-1 || !d.isValidator(p) {
		return
	}
	if !h.machine.Position().Started && h.decision == nil {
		return // there is nothing to send yet
	}
	// Statuses in flight are stale, so on a slow network every one asks for help.
	// A link loses nothing, so saying it all again soon would only add to the load.
	if now := d.config.Now(); p.recovered.height != p.height || now.Sub(p.recovered.at) >= 3*d.lambda {
		p.recovered = recovery{now, p.height}
		d.resend(p)
	}
}

func (d *Driver) resend(p *peer) {
	h := d.current
	proofs, own := h.machine.Recover()
	for _, proof := range proofs {
		d.send(certificateEnvelope(h.number, proof), p)
	}
	for _, m := range own {
		if m.Kind == hba.Commit || m.Kind == hba.Skip {
			d.send(statementEnvelope(h.number, m), p)
		} else {
			d.sendWithBlock(m, p)
		}
	}
}

// sendLastDecision ends the height for a peer that is one behind, and shows any
// other how far it has to go.
func (d *Driver) sendLastDecision(p *peer) {
	if d.previous != nil {
		d.send(certificateEnvelope(d.previous.number, d.previous.decision), p)
	}
}
