package consensus

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cometbft/cometbft/types"

	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

// A value is a CometBFT block id: the hash, the part-set hash, the part count.
const valueSize = 2*sha256.Size + 4

var errStranger = errors.New("signed by a key that is not a validator at that height")

func valueOf(id types.BlockID) hba.Value {
	value := append(append(make([]byte, 0, valueSize), id.Hash...), id.PartSetHeader.Hash...)
	return hba.Value(binary.BigEndian.AppendUint32(value, id.PartSetHeader.Total))
}

func blockID(value hba.Value) types.BlockID {
	data := []byte(value)
	return types.BlockID{
		Hash: data[:sha256.Size:sha256.Size],
		PartSetHeader: types.PartSetHeader{
			Hash:  data[sha256.Size : 2*sha256.Size : 2*sha256.Size],
			Total: binary.BigEndian.Uint32(data[2*sha256.Size:]),
		},
	}
}

func sealOf(m *hba.Message) *pb.Seal { return m.Seal.(*pb.Seal) }

func statementClaim(e *pb.Envelope) claim {
	s := e.Statement
	c := claim{e.Height, hba.Kind(s.Kind), s.Iteration, hba.Value(s.Value), -1}
	if e.Certificate != nil {
		c.justifiedBy = e.Certificate.Iteration
	}
	return c
}

func certificateClaim(e *pb.Envelope) claim {
	c := e.Certificate
	return claim{e.Height, hba.Kind(c.Kind), c.Iteration, hba.Value(c.Value), -1}
}

func encode(e *pb.Envelope) []byte {
	data, err := e.Marshal()
	if err != nil {
		panic(fmt.Sprintf("consensus: encode own message: %v", err))
	}
	return data
}

// statementEnvelope and certificateEnvelope put the machine's types on the wire.
func statementEnvelope(height int64, m *hba.Message) *pb.Envelope {
	e := &pb.Envelope{Height: height}
	if m.Certificate != nil {
		e = certificateEnvelope(height, m.Certificate)
	}
	e.Statement = &pb.Statement{Kind: pb.Kind(m.Kind), Iteration: m.Iteration, Value: []byte(m.Value), Seal: sealOf(m)}
	return e
}

func certificateEnvelope(height int64, c *hba.Certificate) *pb.Envelope {
	seals := make([]*pb.Seal, len(c.Votes))
	for i, vote := range c.Votes {
		seals[i] = sealOf(vote)
	}
	return &pb.Envelope{Height: height, Certificate: &pb.Certificate{
		Kind: pb.Kind(c.Kind), Iteration: c.Iteration, Value: []byte(c.Value), Seals: seals,
	}}
}

// commitEnvelope puts a stored commit on the wire.
func commitEnvelope(commit *types.ExtendedCommit) *pb.Envelope {
	c := &pb.Certificate{Kind: pb.Kind_KIND_COMMIT, Iteration: commit.Round, Value: []byte(valueOf(commit.BlockID))}
	for _, sig := range commit.ExtendedSignatures {
		if sig.BlockIDFlag == types.BlockIDFlagCommit {
			c.Seals = append(c.Seals, &pb.Seal{
				Address: sig.ValidatorAddress, Signature: sig.Signature,
				Seconds: sig.Timestamp.Unix(), Nanos: int32(sig.Timestamp.Nanosecond()),
				Extension: sig.Extension, ExtensionSignature: sig.ExtensionSignature,
			})
		}
	}
	return &pb.Envelope{Height: commit.Height, Certificate: c}
}

// vote turns a seal into the machine's message, under this height's rules.
func (h *height) vote(c claim, seal *pb.Seal) (*hba.Message, error) {
	from, ok := h.roster.positions[string(seal.Address)]
	if !ok {
		return nil, errStranger
	}
	if extended := len(seal.ExtensionSignature) > 0; c.kind == hba.Commit && extended != h.extensions {
		return nil, fmt.Errorf("commit has an extension: %t, but the height has extensions: %t", extended, h.extensions)
	}
	return &hba.Message{Kind: c.kind, From: from, Iteration: c.iteration, Value: c.value, Seal: seal}, nil
}

// parse returns the envelope's statement and certificate. Either may be nil.
func (h *height) parse(m *message) (statement *hba.Message, certificate *hba.Certificate, err error) {
	if m.Certificate != nil {
		if certificate, err = h.certificate(m.Envelope); err != nil {
			return nil, nil, err
		}
	}
	if m.Statement != nil {
		if statement, err = h.vote(statementClaim(m.Envelope), m.Statement.Seal); err != nil {
			return nil, nil, err
		}
		statement.Credential, statement.Certificate = string(m.credential), certificate
	}
	return statement, certificate, nil
}

func (h *height) certificate(e *pb.Envelope) (*hba.Certificate, error) {
	c := certificateClaim(e)
	certificate := &hba.Certificate{Kind: c.kind, Iteration: c.iteration, Value: c.value}
	for _, seal := range e.Certificate.Seals {
		vote, err := h.vote(c, seal)
		if err != nil {
			return nil, err
		}
		certificate.Votes = append(certificate.Votes, vote)
	}
	if !h.machine.Proves(certificate) {
		return nil, fmt.Errorf("%v certificate has no quorum", c.kind)
	}
	return certificate, nil
}

// cometVote is a pre-commit or a commit in CometBFT's form.
func (h *height) cometVote(m *hba.Message) *types.Vote {
	seal := sealOf(m)
	return &types.Vote{
		Type: voteType(m.Kind), Height: h.number, Round: m.Iteration, BlockID: blockID(m.Value),
		Timestamp: sealTime(seal), ValidatorAddress: seal.Address, ValidatorIndex: int32(h.roster.indexes[m.From]),
		Signature: seal.Signature, Extension: seal.Extension, ExtensionSignature: seal.ExtensionSignature,
	}
}

// commit is the decision, with every commit collected so far, in CometBFT's form.
func (h *height) commit() *types.ExtendedCommit {
	commits := h.machine.Commits()
	signatures := make([]types.ExtendedCommitSig, len(h.roster.keys))
	for i := range signatures {
		signatures[i] = types.NewExtendedCommitSigAbsent()
	}
	for _, vote := range commits.Votes {
		seal := sealOf(vote)
		signatures[h.roster.indexes[vote.From]] = types.ExtendedCommitSig{
			CommitSig: types.CommitSig{
				BlockIDFlag: types.BlockIDFlagCommit, ValidatorAddress: seal.Address,
				Timestamp: sealTime(seal), Signature: seal.Signature,
			},
			Extension: seal.Extension, ExtensionSignature: seal.ExtensionSignature,
		}
	}
	return &types.ExtendedCommit{
		Height: h.number, Round: commits.Iteration, BlockID: blockID(commits.Value), ExtendedSignatures: signatures,
	}
}
