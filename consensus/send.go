package consensus

import (
	"slices"

	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
	"github.com/fairchain/fairchain/p2p"
)

type outgoing struct {
	peer string
	lane p2p.Lane
	data []byte
}

// flush is "durable before visible": whatever the driver sends waits in the
// outbox until the journal has been synced.
func (d *Driver) flush() error {
	if err := d.config.Journal.Sync(); err != nil {
		return err
	}
	for _, out := range d.outbox {
		// A link that cannot take a message is reset, and recovery makes up for it.
		d.config.Network.Send(out.peer, out.lane, out.data)
	}
	clear(d.outbox)
	d.outbox = d.outbox[:0]
	return nil
}

// smallBlock is the size of a certificate of some forty votes. A block this
// small delays no vote, and on the same lane it shares their write.
const smallBlock = 4 << 10

// laneOf keeps votes from queueing behind blocks.
func laneOf(e *pb.Envelope) p2p.Lane {
	if len(e.Block) > smallBlock {
		return p2p.Blocks
	}
	return p2p.Votes
}

func (d *Driver) send(e *pb.Envelope, to ...*peer) {
	if len(to) == 0 {
		return
	}
	data := encode(e)
	for _, p := range to {
		d.outbox = append(d.outbox, outgoing{p.id, laneOf(e), data})
	}
}

// broadcast reaches the validators. Other nodes follow by catch-up.
func (d *Driver) broadcast(e *pb.Envelope) {
	d.send(e, d.validatorPeers()...)
}

func (d *Driver) broadcastOwn(m *hba.Message) {
	if m.Kind == hba.Fast || m.Kind == hba.Init {
		d.sendWithBlock(m, d.validatorPeers()...)
	} else {
		d.broadcast(statementEnvelope(d.current.number, m))
	}
}

// sendWithBlock sends a message together with the block that it names, to
// those who have not been sent the block on their present link.
func (d *Driver) sendWithBlock(m *hba.Message, to ...*peer) {
	h := d.current
	block := h.blocks[m.Value]
	var holders, others []*peer
	for _, p := range to {
		if block == nil || slices.Contains(p.sent, m.Value) {
			holders = append(holders, p)
		} else {
			p.sent = append(p.sent, m.Value)
			others = append(others, p)
		}
	}
	e := statementEnvelope(h.number, m)
	d.send(e, holders...)
	if len(others) > 0 {
		e.Block = block.Bytes
		d.send(e, others...)
	}
}
