package audit

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto"
	"github.com/cometbft/cometbft/types"

	"github.com/fairchain/fairchain/genesis"
	"github.com/fairchain/fairchain/internal/base/pb/auditpb"
)

// Record is the outcome of one height. It is read-only.
type Record struct {
	Height     int64
	Time       time.Time
	Validators *types.ValidatorSet
	// Pioneer is nil in RBA mode.
	Pioneer, Proposer crypto.Address
	Txs               int
	// LastIteration decided the previous height. It is -1 at the first height.
	LastIteration int32

	// Encoded and Checkpoint are to be stored with the block, for History to
	// return. Checkpoint is nil at most heights.
	Encoded, Checkpoint []byte
}

// Lost reports whether the height had a pioneer who did not propose its block.
func (r *Record) Lost() bool { return r.Pioneer != nil && !bytes.Equal(r.Pioneer, r.Proposer) }

// Recorder makes the records of a chain. It is not safe for concurrent use.
type Recorder struct {
	spans
	mode genesis.Mode

	// last is the previous height, whose commit comes with the next block.
	last *entry
	// open sums the heights between the last checkpoint and last.
	open *tally
}

// NewRecorder returns a recorder that continues history.
func NewRecorder(history History, doc *genesis.Doc) *Recorder {
	return &Recorder{spans: spans{history, doc.InitialHeight, spanHeights}, mode: doc.HBA.Mode}
}

// Record describes the block that follows the history. validators and pioneer
// are those of the block's height.
func (r *Recorder) Record(block *types.Block, validators *types.ValidatorSet, pioneer crypto.Address, results *abci.ResponseFinalizeBlock) (*Record, error) {
	return r.add(&block.Header, block.LastCommit, validators, pioneer, contents{len(block.Txs), payoutIn(results.Events)})
}

// contents is what a record takes from outside the header and the last commit.
type contents struct {
	txs int
	payout
}

type payout struct {
	paid         bool
	fees, reward uint64
}

func (r *Recorder) add(header *types.Header, last *types.Commit, validators *types.ValidatorSet, pioneer crypto.Address, c contents) (*Record, error) {
	record := &Record{
		Height: header.Height, Time: header.Time, Validators: validators,
		Proposer: header.ProposerAddress, Txs: c.txs, LastIteration: -1,
	}
	pioneerAt, proposerAt := position(validators, pioneer), position(validators, record.Proposer)
	if pioneerAt < 0 || proposerAt < 0 {
		return nil, fmt.Errorf("the pioneer %v or the proposer %v is not a validator", pioneer, record.Proposer)
	}
	stored := &auditpb.Record{
		Version: formatVersion, Proposer: uint32(proposerAt), Txs: uint32(c.txs),
		Paid: c.paid, Fees: c.fees, Reward: c.reward,
	}
	if r.mode != genesis.ModeRBA {
		record.Pioneer, stored.Pioneer = pioneer, uint32(pioneerAt+1)
	}
	var err error
	if header.Height > r.origin {
		facts := factsOf(last)
		record.LastIteration, stored.LastIteration, stored.LastAbsent = facts.iteration, facts.iteration, facts.absent
		if record.Checkpoint, err = r.complete(header.Height-1, facts); err != nil {
			return nil, err
		}
	} else {
		r.open = newTally()
	}
	r.last = &entry{height: header.Height, validators: validators, record: stored}
	record.Encoded, err = stored.Marshal()
	return record, err
}

// complete sums a height now that its commit is known, and returns a checkpoint
// if the height ends a span.
func (r *Recorder) complete(height int64, commit *commitFacts) ([]byte, error) {
	if r.last == nil || r.last.height != height {
		if err := r.resume(height); err != nil {
			return nil, err
		}
	}
	r.last.commit = commit
	r.open.add(r.last)
	r.last = nil
	if r.offset(height+1) != 0 {
		return nil, nil
	}
	closed := r.open
	r.open = newTally()
	return r.checkpoint(height+1, closed)
}

// resume rebuilds, after a restart, the state that followed a height.
func (r *Recorder) resume(height int64) error {
	r.open = newTally()
	return walk(r.history, height-r.offset(height), height, height-1, func(e *entry) error {
		if r.last = e; e.height < height {
			r.open.add(e)
		}
		return nil
	})
}

func position(validators *types.ValidatorSet, address crypto.Address) int {
	return slices.IndexFunc(validators.Validators, func(v *types.Validator) bool { return bytes.Equal(v.Address, address) })
}

// payoutIn reads the first "payout" event. Another application may use that
// name for something else, so an event without both amounts is not a payout.
func payoutIn(events []abci.Event) payout {
	for _, event := range events {
		if event.Type != "payout" {
			continue
		}
		fees, hasFees := amountIn(event, "fees")
		reward, hasReward := amountIn(event, "reward")
		if hasFees && hasReward {
			return payout{true, fees, reward}
		}
	}
	return payout{}
}

func amountIn(event abci.Event, key string) (uint64, bool) {
	for _, attribute := range event.Attributes {
		if attribute.Key == key {
			amount, err := strconv.ParseUint(attribute.Value, 10, 64)
			return amount, err == nil
		}
	}
	return 0, false
}
