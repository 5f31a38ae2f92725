package consensus

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cometbft/cometbft/types"

	"github.com/fairchain/fairchain/chain"
	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
	"github.com/fairchain/fairchain/p2p"
)

const (
	// maxClockLead is how far a fresh block's time may be ahead of the local clock.
	maxClockLead = 5 * time.Second
	// blockTimeStep is added to the previous block's time by a proposer whose
	// own clock is not past it.
	blockTimeStep = time.Microsecond
)

func (d *Driver) buildBlock() ([]hba.Effect, error) {
	h := d.current
	var last *types.ExtendedCommit
	if d.previous != nil {
		last = d.previous.commit()
	}
	at := latest(d.config.Now().Round(0), h.lastBlockTime.Add(blockTimeStep)).UTC()
	block, err := d.config.Chain.BuildBlock([]byte(d.address), at, last)
	if err != nil {
		return nil, fmt.Errorf("build a block: %w", err)
	}
	value := valueOf(block.ID)
	h.blocks[value] = block
	return h.machine.Built(value), nil
}

// needBlock judges a block now if it is held, and otherwise when it arrives.
func (d *Driver) needBlock(value hba.Value) ([]hba.Effect, error) {
	h := d.current
	if h.decision != nil {
		return nil, nil
	}
	if block := h.blocks[value]; block != nil {
		return d.judge(value, block)
	}
	d.wantBlock(value)
	return nil, nil
}

// wantBlock arranges to fetch a block that is not held. It waits a little
// first: votes overtake blocks, so it is probably on its way.
func (d *Driver) wantBlock(value hba.Value) {
	if h := d.current; h.blocks[value] == nil {
		h.missing = append(h.missing, value)
		d.alarms.setBy(fetchAlarm, d.after(d.lambda/8))
	}
}

// offerBlock keeps a peer's block if it is wanted or a kept proposal names it.
func (d *Driver) offerBlock(block *chain.Block) error {
	h := d.current
	value := valueOf(block.ID)
	at := slices.Index(h.missing, value)
	if at < 0 {
		if h.blocks[value] == nil && h.machine.Names(value) {
			h.blocks[value] = block
		}
		return nil
	}
	h.blocks[value] = block
	if h.missing = slices.Delete(h.missing, at, at+1); len(h.missing) == 0 {
		h.fetches = 0
		d.alarms.set(fetchAlarm, time.Time{})
	}
	effects, err := d.needBlock(value)
	if err != nil {
		return err
	}
	return d.carryOut(effects)
}

func (d *Driver) judge(value hba.Value, block *chain.Block) ([]hba.Effect, error) {
	h := d.current
	err := d.config.Chain.CheckBlock(block)
	if err != nil && !errors.Is(err, chain.ErrInvalidBlock) {
		return nil, fmt.Errorf("height %d: check a block: %w", h.number, err)
	}
	verdict := hba.Block{
		Value:    value,
		Proposer: h.roster.position(string(block.ProposerAddress)),
		Valid:    err == nil,
		Early:    d.isEarly(block),
	}
	switch {
	case err != nil:
		d.config.Logger.Warn("refused a proposed block", "height", h.number, "proposer", block.ProposerAddress.String(), "cause", err)
	case verdict.Early:
		d.config.Logger.Warn("a proposed block is ahead of the local clock", "height", h.number, "proposer", block.ProposerAddress.String(), "time", block.Time)
		h.early = append(h.early, verdict)
	}
	return h.machine.Hold(verdict), nil
}

// isEarly always allows the least step past the previous block. Otherwise a
// proposer could push the time to the limit and cost the next pioneer its turn.
func (d *Driver) isEarly(block *chain.Block) bool {
	return block.Time.After(latest(d.after(maxClockLead), d.current.lastBlockTime.Add(blockTimeStep)))
}

// reviewEarlyBlocks tells the machine of the blocks whose time has come.
func (d *Driver) reviewEarlyBlocks() error {
	h := d.current
	var effects []hba.Effect
	h.early = slices.DeleteFunc(h.early, func(verdict hba.Block) bool {
		if verdict.Early = d.isEarly(h.blocks[verdict.Value]); !verdict.Early {
			effects = append(effects, h.machine.Hold(verdict)...)
		}
		return !verdict.Early
	})
	return d.carryOut(effects)
}

// fetchBlocks asks for each missing block. Every attempt asks twice as many
// peers and waits twice as long, so that a peer that withholds a block delays
// it little and a slow link is not buried in copies.
func (d *Driver) fetchBlocks() {
	h := d.current
	if len(h.missing) == 0 {
		return
	}
	for _, value := range h.missing {
		sources := d.peersWhere(func(p *peer) bool { return p.height >= h.number })
		slices.SortStableFunc(sources, func(a, b *peer) int {
			return cmp.Compare(d.promise(b, value), d.promise(a, value))
		})
		sources = sources[:min(len(sources), 1<<min(h.fetches, 16))]
		d.send(&pb.Envelope{Height: h.number, Want: &pb.Want{Value: []byte(value)}}, sources...)
	}
	d.alarms.set(fetchAlarm, d.after(d.lambda/4<<min(h.fetches, 3)))
	h.fetches++
}

// promise ranks a peer by how likely it is to hold a block.
func (d *Driver) promise(p *peer, value hba.Value) int {
	switch {
	case p.preCommitted == value:
		return 3
	case p.height > d.current.number:
		return 2
	case d.isValidator(p):
		return 1
	default:
		return 0
	}
}

// serve answers a request for a block.
func (d *Driver) serve(p *peer, m *message) {
	h := d.current
	if m.Height < h.number {
		d.serveDecided(p.id, m.Height)
		return
	}
	value := hba.Value(m.Want.Value)
	if h.blocks[value] == nil || m.Height > h.number {
		return
	}
	if h.answers[value] == nil {
		h.answers[value] = encode(&pb.Envelope{Height: h.number, Block: h.blocks[value].Bytes})
	}
	d.outbox = append(d.outbox, outgoing{p.id, p2p.Blocks, h.answers[value]})
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
