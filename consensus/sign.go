package consensus

import (
	"fmt"
	"slices"

	"github.com/cometbft/cometbft/types"

	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

// sign seals one of this node's messages and queues it for the journal and for
// the network. flush keeps those two in order.
func (d *Driver) sign(m *hba.Message) ([]hba.Effect, error) {
	h := d.current
	if m.Kind == hba.Commit && h.machine.Commits() != nil && d.peersHaveReached(h.number+2) {
		return nil, nil // the next block is built, so a late commit has no use
	}
	if err := d.seal(m); err != nil {
		return nil, err
	}
	d.journal(m)
	d.broadcastOwn(m)
	return h.machine.Receive(m), nil
}

func (d *Driver) seal(m *hba.Message) error {
	h, key := d.current, d.config.Key
	c := claim{h.number, m.Kind, m.Iteration, m.Value, m.Certificate.Rank()}
	seal := &pb.Seal{Address: []byte(d.address)}
	switch m.Kind {
	case hba.Init:
		proof, output := key.Prove(d.domain.credentialInput(h.number))
		seal.Credential, m.Credential = proof, string(output)
	case hba.PreCommit, hba.Commit:
		now := d.config.Now()
		seal.Seconds, seal.Nanos = now.Unix(), int32(now.Nanosecond())
	}
	if m.Kind == hba.Commit && h.extensions {
		extension, err := d.config.Chain.ExtendVote(h.blocks[m.Value])
		if err != nil {
			return err
		}
		if len(extension) > types.MaxVoteExtensionSize {
			return fmt.Errorf("the application's vote extension is over %d bytes", types.MaxVoteExtensionSize)
		}
		seal.Extension = extension
		seal.ExtensionSignature = key.Sign(d.domain.extensionBytes(c, seal))
	}
	seal.Signature = key.Sign(d.domain.statementBytes(c, seal))
	m.Seal = seal
	return nil
}

// journal appends a message with all that it rests on: the certificates, which
// carry the lock, and the block. Without the block, a power cut on every node
// could leave a decided block that nobody holds.
func (d *Driver) journal(m *hba.Message) {
	h := d.current
	proofs := h.machine.Proofs()
	for _, proof := range proofs {
		if !slices.Contains(h.durableProofs, proof) {
			d.config.Journal.Append(h.number, encode(certificateEnvelope(h.number, proof)))
		}
	}
	h.durableProofs = proofs

	e := statementEnvelope(h.number, m)
	if block := h.blocks[m.Value]; block != nil && m.Kind != hba.Commit && !slices.Contains(h.durableBlocks, m.Value) {
		e.Block = block.Bytes
		h.durableBlocks = append(h.durableBlocks, m.Value)
	}
	d.config.Journal.Append(h.number, encode(e))
}
