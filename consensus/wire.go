package consensus

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/cometbft/cometbft/types"

	"github.com/fairchain/fairchain/chain"
	"github.com/fairchain/fairchain/consensus/hba"
	pb "github.com/fairchain/fairchain/internal/base/pb/consensuspb"
)

// A value is a CometBFT block id: the hash, the part-set hash, the part count.
const valueSize = 2*sha256.Size + 4

func valueOf(id types.BlockID) hba.Value {
	value := append(append(make([]byte, 0, valueSize), id.Hash...), id.PartSetHeader.Hash...)
	return hba.Value(binary.BigEndian.AppendUint32(value, id.PartSetHeader.Total))
}

// partsOf returns the end of the value of an encoded block. It reads the whole
// block, so the driver's goroutine never calls it.
func partsOf(block []byte) string {
	return string(valueOf(types.BlockID{PartSetHeader: chain.PartsOf(block)}))
}

// hasParts reports whether a value names the encoding that has these parts.
func hasParts(value hba.Value, parts string) bool { return string(value[sha256.Size:]) == parts }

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
