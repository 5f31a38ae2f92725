package consensus

import (
	"fmt"
	"slices"

	"github.com/fairchain/fairchain/consensus/hba"
	"github.com/fairchain/fairchain/internal/base/journal"
)

// recallPrevious rebuilds the previous height from its stored commit, to hand
// it over, to add late commits to it, and to put it in the next block.
func (d *Driver) recallPrevious() error {
	head := d.config.Chain.Head()
	if head.LastValidators == nil {
		return nil
	}
	_, commit, err := d.config.Chain.Decided(head.Height - 1)
	if err != nil {
		return fmt.Errorf("read the commit of height %d: %w", head.Height-1, err)
	}
	e := commitEnvelope(commit)
	h := &height{number: e.Height, roster: newRoster(head.LastValidators), self: hba.Observer}
	h.extensions = len(e.Certificate.Seals) > 0 && len(e.Certificate.Seals[0].ExtensionSignature) > 0
	h.machine = hba.New(hba.Config{Powers: h.roster.powers, Self: hba.Observer})
	if h.decision, err = h.certificate(e); err != nil {
		return fmt.Errorf("the stored commit of height %d: %w", h.number, err)
	}
	h.machine.ReceiveCertificate(h.decision)
	d.previous = h
	return nil
}

// restore gives a new machine what this node signed at its height before a
// restart. Peers are sent it again when they connect.
func (d *Driver) restore() error {
	h := d.current
	records := d.config.Journal.Records(h.number)
	if len(records) == 0 || h.self == hba.Observer {
		return nil
	}
	var own []*hba.Message
	var proofs []*hba.Certificate
	for _, record := range records {
		statement, certificate, err := d.readRecord(record)
		switch {
		case err != nil:
			return fmt.Errorf("the journal's record of height %d is not of this chain and key: %w", h.number, err)
		case statement != nil:
			own = append(own, statement)
		case certificate != nil:
			proofs = append(proofs, certificate)
		}
	}
	h.durableProofs = proofs
	return d.carryOut(h.machine.Restore(proofs, own))
}

func (d *Driver) readRecord(record []byte) (*hba.Message, *hba.Certificate, error) {
	h := d.current
	e, err := decode(record)
	if err != nil {
		return nil, nil, err
	}
	m := &message{Envelope: e}
	if err := d.verify(m, d.view.Load()); err != nil {
		return nil, nil, err
	}
	if m.Statement != nil && string(m.Statement.Seal.Address) != d.address {
		return nil, nil, fmt.Errorf("it was signed by %X", m.Statement.Seal.Address)
	}
	if m.block != nil {
		value := valueOf(m.block.ID)
		h.blocks[value], h.durableBlocks = m.block, append(h.durableBlocks, value)
	}
	return h.parse(m)
}

// locateAfterLoss finds where a validator that lost its journal may sign again.
//
// If it signed at height h, a quorum had committed h-1, so among two thirds of
// the other validators one reports h-1 or more. Once this node is level with
// that many, at height H, it cannot have signed at H+2. On a new chain it may sign
// at once, if every other validator says that it has not heard from this one.
func (d *Driver) locateAfterLoss() error {
	h := d.current
	if d.config.Key == nil || d.config.Journal.SignFrom() != journal.Unknown {
		return nil
	}
	others := h.roster.total - h.roster.power(d.address)
	level := d.powerOf(func(p *peer) bool { return p.status != nil && p.firstHeight <= h.number })
	newChain := d.previous == nil && !slices.ContainsFunc(d.validatorPeers(), func(p *peer) bool {
		return p.height > h.number || p.status != nil && (p.status.HeardYou || p.status.Best >= 0)
	})
	switch {
	case 3*level < 2*others, newChain && level < others:
		return nil
	case !newChain:
		if h.validates(d.address) {
			d.config.Logger.Warn("the journal was lost, so this validator sits out the heights at which it may have signed; "+
				"if the chain cannot go on without it, see `fairchain unsafe-reset-journal --help`", "signs_from", h.number+2)
		}
		return d.config.Journal.SetSignFrom(h.number + 2)
	}
	if err := d.config.Journal.SetSignFrom(h.number); err != nil {
		return err
	}
	for _, p := range d.peers {
		d.greet(p) // has them send again what the new machine has missed
	}
	return d.enterHeight()
}
