package consensus

import (
	"errors"
	"fmt"

	"github.com/fairchain/fairchain/chain"
	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

// message is a peer's envelope and what checking it has found.
type message struct {
	*pb.Envelope
	peer string
	size int

	// verified is false while a check is outstanding, because a signer's key is
	// not known yet or the height is far off. The driver finishes the job when
	// the height comes.
	verified   bool
	credential []byte
	block      *chain.Block
	// vouched reports that an honest validator signed the certificate.
	vouched bool
}

func (m *message) weight() int64 { return int64(min(m.size, inboxBytes)) }

func (m *message) is(kind pb.Kind) bool { return m.Statement != nil && m.Statement.Kind == kind }

func (m *message) isDecision() bool {
	return m.Certificate != nil && m.Certificate.Kind == pb.Kind_KIND_COMMIT
}

// admit does the costly work on a message, on its link's goroutine. It returns
// nil if the driver has no use for the message.
func (d *Driver) admit(peer string, data []byte) (*message, error) {
	e, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("malformed consensus message: %w", err)
	}
	m := &message{Envelope: e, peer: peer, size: len(data)}
	v := d.view.Load()
	switch {
	case m.Status != nil:
		return m, nil
	case m.Hello != nil:
		err = d.verifyHello(m)
	case m.Want != nil && m.Height < v.height:
		d.serveDecided(peer, m.Height)
		return nil, nil
	case m.Want != nil:
		return m, nil
	case m.Height == v.height-1 && (m.is(pb.Kind_KIND_PRE_COMMIT) || m.isDecision()):
		// These are not counted any more. They only show what the peer holds.
		m.Block = nil
		return m, nil
	case m.Height == v.height-1 && m.is(pb.Kind_KIND_COMMIT):
		err = d.verify(m, v)
	case m.Height < v.height:
		return nil, nil
	case m.Height <= v.height+pullWindow || m.isDecision() && m.Block == nil:
		err = d.verify(m, v)
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

func (d *Driver) verifyHello(m *message) error {
	hello := m.Hello
	if len(hello.PublicKey) > 0 && !d.config.Verifier.Verify(hello.PublicKey, d.domain.helloBytes(m.peer), hello.Signature) {
		return errors.New("hello has a bad signature")
	}
	return nil
}

// verify checks every signature whose key is in view. If that is all of them,
// it decodes the block too.
func (d *Driver) verify(m *message, v *view) error {
	complete := true
	if m.Statement != nil {
		known, err := d.verifyStatement(m, v)
		if err != nil {
			return err
		}
		complete = known
	}
	if m.Certificate != nil {
		known, err := d.verifyCertificate(m, v)
		if err != nil {
			return err
		}
		complete = complete && known
	}
	if complete && len(m.Block) > 0 {
		if err := d.decodeBlock(m); err != nil {
			return err
		}
	}
	m.verified = complete
	return nil
}

func (d *Driver) verifyStatement(m *message, v *view) (known bool, err error) {
	c, seal := statementClaim(m.Envelope), m.Statement.Seal
	key := v.key(seal.Address)
	if key == nil {
		return false, nil
	}
	if err := d.verifySeal(key, c, seal); err != nil {
		return false, err
	}
	if c.kind == hba.Init {
		output, ok := d.config.Verifier.VerifyCredential(key, d.domain.credentialInput(c.height), seal.Credential)
		if !ok {
			return false, errors.New("init has a bad credential")
		}
		m.credential = output
	}
	return true, nil
}

func (d *Driver) verifyCertificate(m *message, v *view) (known bool, err error) {
	c := certificateClaim(m.Envelope)
	known = true
	var power int64
	for _, seal := range m.Certificate.Seals {
		key := v.key(seal.Address)
		if key == nil {
			known = false
			continue
		}
		if err := d.verifySeal(key, c, seal); err != nil {
			return false, err
		}
		power += v.current.power(string(seal.Address))
	}
	m.vouched = v.current.includesHonest(power)
	return known, nil
}

func (d *Driver) verifySeal(key []byte, c claim, seal *pb.Seal) error {
	if !d.config.Verifier.Verify(key, d.domain.statementBytes(c, seal), seal.Signature) {
		return fmt.Errorf("%v of height %d has a bad signature", c.kind, c.height)
	}
	if len(seal.ExtensionSignature) > 0 &&
		!d.config.Verifier.Verify(key, d.domain.extensionBytes(c, seal), seal.ExtensionSignature) {
		return fmt.Errorf("vote extension of height %d has a bad signature", c.height)
	}
	return nil
}

func (d *Driver) decodeBlock(m *message) error {
	block, err := d.config.DecodeBlock(m.Block)
	if err != nil {
		return fmt.Errorf("malformed block: %w", err)
	}
	named := m.Certificate.GetValue()
	if m.Statement != nil {
		named = m.Statement.Value
	}
	if named != nil && valueOf(block.ID) != hba.Value(named) {
		return errors.New("the block is not the one that the message names")
	}
	m.block = block
	return nil
}
