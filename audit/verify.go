package audit

import (
	"bytes"
	"cmp"
	"context"
	"fmt"

	"github.com/cometbft/cometbft/types"

	"github.com/fairchain/fairchain/genesis"
)

// Source is a node, or its data, that Verify questions and does not trust. Its
// methods are called concurrently.
type Source interface {
	// Fairness and Proposers give the answers to be checked, as Auditor's do.
	Fairness(ctx context.Context, from, to int64) (*Report, error)
	Proposers(ctx context.Context, from, to int64, page, perPage int) (*Page, error)

	// Base returns the lowest height that has not been pruned.
	Base(ctx context.Context) (int64, error)
	// Headers returns each height's header, with the commit that the next block
	// holds or, at the last height, any commit.
	Headers(ctx context.Context, from, to int64) ([]*types.SignedHeader, error)
	// Validators returns a height's validators in the order of their set.
	Validators(ctx context.Context, height int64) ([]*types.Validator, error)
	// Txs returns the transactions of each of a few blocks.
	Txs(ctx context.Context, heights []int64) ([]types.Txs, error)
}

// VerifyOptions say what to verify, and from where trust starts.
type VerifyOptions struct {
	// From and To are the range, with Auditor's defaults.
	From, To int64
	// Genesis is required. GenesisTrusted says that it did not come from the source.
	Genesis        *genesis.Doc
	GenesisTrusted bool
	// ValidatorsHash, if set, is the trusted hash of the first validator set, for
	// a chain whose application replaced the genesis validators in InitChain.
	ValidatorsHash []byte
	// Progress, if set, is told how many heights have been checked.
	Progress func(done, total int64)
}

// Verification is the outcome of a Verify that found nothing wrong.
type Verification struct {
	// From and To are the heights whose headers and commits were checked.
	From int64 `json:"from,string"`
	To   int64 `json:"to,string"`
	// Proven and NotProven say in plain words what the outcome rests on.
	Proven    []string `json:"proven"`
	NotProven []string `json:"not_proven"`

	// Report was recomputed, and so is what Auditor says about any part of its range.
	Report  *Report  `json:"-"`
	Auditor *Auditor `json:"-"`
}

// MismatchError names the first height at which a source's answers do not check.
type MismatchError struct {
	Height int64
	Reason string
}

func (e *MismatchError) Error() string {
	return fmt.Sprintf("height %d does not check: %s", e.Height, e.Reason)
}

func mismatch(height int64, format string, args ...any) error {
	return &MismatchError{Height: height, Reason: fmt.Sprintf(format, args...)}
}

// Verify recomputes a range from signed headers, and compares each of its
// heights and its totals with what the source says. It starts at the genesis
// whatever the range, because each pioneer follows from all the sets before.
func Verify(ctx context.Context, source Source, o VerifyOptions) (*Verification, error) {
	claimed, err := source.Fairness(ctx, o.From, o.To)
	if err != nil {
		return nil, err
	}
	from := cmp.Or(o.From, o.Genesis.InitialHeight)
	if claimed.From != from || claimed.To != cmp.Or(o.To, claimed.To) || claimed.To < from || from < o.Genesis.InitialHeight {
		return nil, mismatch(from, "the node answered for heights %d to %d, which is not the range asked for", claimed.From, claimed.To)
	}
	v, err := newVerifier(ctx, source, o, claimed)
	if err != nil {
		return nil, err
	}
	if err := v.each(ctx, v.accept); err != nil {
		return nil, err
	}
	auditor := New(v.history, o.Genesis)
	auditor.origin = from
	report, err := auditor.report(from, claimed.To, claimed.Canonical)
	if err != nil {
		return nil, err
	}
	if reason := reportDifference(claimed, report); reason != "" {
		return nil, locate(ctx, source, auditor, report, reason)
	}
	result := &Verification{From: v.first, To: v.last, Report: report, Auditor: auditor}
	result.Proven, result.NotProven = v.statement(report)
	return result, nil
}

// A verifier takes heights in order, each already consistent in itself, and
// checks that it follows from the one before.
type verifier struct {
	*fetcher
	options  VerifyOptions
	history  *memoryHistory
	recorder *Recorder
	rotation rotation
	rows     rowMaker
	previous *fetched
	// replaced is set when the first validators are taken on the source's word.
	replaced bool
}

func newVerifier(ctx context.Context, source Source, o VerifyOptions, claimed *Report) (*verifier, error) {
	f := &fetcher{
		source: source, chainID: o.Genesis.ChainID, earnings: earningsOf(o.Genesis, claimed),
		first: o.Genesis.InitialHeight, last: claimed.To, from: claimed.From, to: claimed.To,
	}
	if claimed.Canonical {
		f.last++
	}
	base, err := source.Base(ctx)
	if err != nil {
		return nil, err
	}
	if base > f.first {
		if f.first, err = startAfterPruning(ctx, source, o, base, f.from); err != nil {
			return nil, err
		}
	}
	v := &verifier{fetcher: f, options: o, history: &memoryHistory{first: f.from}}
	v.recorder = NewRecorder(v.history, o.Genesis)
	v.recorder.origin = f.from
	return v, nil
}

// startAfterPruning picks a height that has the first validators. The one just
// before the range is best, as a running node keeps pruning the lowest.
func startAfterPruning(ctx context.Context, source Source, o VerifyOptions, base, from int64) (int64, error) {
	if from <= base {
		return 0, fmt.Errorf("%w: the node has pruned the blocks below height %d, so it can prove only heights from %d on; ask a node that keeps every block",
			ErrRange, base, base+1)
	}
	headers, err := source.Headers(ctx, from-1, from-1)
	if err != nil {
		return 0, err
	}
	if len(headers) == 1 && headers[0] != nil && headers[0].Header != nil && bytes.Equal(headers[0].ValidatorsHash, o.trustedHash()) {
		return from - 1, nil
	}
	return base, nil
}

func (v *verifier) pruned() bool { return v.first > v.options.Genesis.InitialHeight }

func (v *verifier) accept(h *fetched) error {
	var lastCommit *types.Commit
	check := v.checkStart
	if v.previous != nil {
		check, lastCommit = v.checkLink, v.previous.Commit
	}
	if err := check(h); err != nil {
		return err
	}
	pioneer := v.rotation.next(h.validators)
	if v.previous == nil {
		v.previous = h // the first height's interval is 0
	}
	if h.Height == v.from {
		v.history.before = v.previous.Time
	}
	if h.Height >= v.from {
		record, err := v.recorder.add(h.Header, lastCommit, h.validators, pioneer.Address(), h.contents)
		if err != nil {
			return mismatch(h.Height, "%v", err)
		}
		v.history.append(record, h.Commit)
	}
	if h.claim != nil {
		if err := v.checkClaim(h); err != nil {
			return err
		}
	}
	v.previous = h
	if v.options.Progress != nil {
		v.options.Progress(h.Height-v.first+1, v.last-v.first+1)
	}
	return nil
}

// checkStart ties the first height's validators to what is trusted.
func (v *verifier) checkStart(h *fetched) error {
	o := v.options
	trusted := o.trustedHash()
	switch {
	case bytes.Equal(h.ValidatorsHash, trusted):
	case v.pruned():
		return fmt.Errorf("%w: the validators at height %d are not the first ones, and the node has pruned the headers that would prove the change; ask a node that keeps every block",
			ErrRange, h.Height)
	case o.ValidatorsHash != nil:
		return mismatch(h.Height, "its validators have the hash %v, not the trusted %X", h.ValidatorsHash, trusted)
	case o.GenesisTrusted:
		return mismatch(h.Height, "its validators, with the hash %v, are not those of the genesis file. If the application sets them in InitChain, give their hash from a source that you trust", h.ValidatorsHash)
	default:
		v.replaced = true
	}
	// The turns of the pruned heights, if the set never changed.
	for range (h.Height - o.Genesis.InitialHeight) % int64(h.validators.Size()) {
		v.rotation.next(h.validators)
	}
	return nil
}

// trustedHash is that of the first validator set.
func (o *VerifyOptions) trustedHash() []byte {
	if o.ValidatorsHash != nil {
		return o.ValidatorsHash
	}
	var validators []*types.Validator
	for _, validator := range o.Genesis.Validators {
		validators = append(validators, types.NewValidator(validator.PubKey, validator.Power))
	}
	return types.NewValidatorSet(validators).Hash()
}

func (v *verifier) checkLink(h *fetched) error {
	previous := v.previous
	switch {
	case !bytes.Equal(h.ValidatorsHash, previous.NextValidatorsHash):
		return mismatch(h.Height, "its validators are not those that the previous header appoints")
	case !h.LastBlockID.Equals(previous.Commit.BlockID):
		return mismatch(h.Height, "its header does not follow the previous block")
	case !bytes.Equal(h.LastCommitHash, previous.Commit.Hash()):
		return mismatch(previous.Height, "its commit is not the one that the next block holds")
	}
	return nil
}

// checkClaim compares the source's row with the height that was just recorded.
func (v *verifier) checkClaim(h *fetched) error {
	e := *v.recorder.last
	e.commit = factsOf(h.Commit)
	want := v.rows.row(&e, v.previous.Time, h.Time, h.Height < v.last)
	got := *h.claim
	if !want.Canonical {
		// The chain may have moved on between two calls, and put another commit in a block.
		got.Iteration, got.Path, got.Signers, got.Absent, got.Canonical = want.Iteration, want.Path, want.Signers, want.Absent, false
	}
	reason := difference(&got, &want)
	if reason == "" {
		return nil
	}
	if v.pruned() && h.Height == v.from && got.Pioneer != want.Pioneer {
		reason += ", unless the validators changed in the heights that it has pruned"
	}
	return mismatch(h.Height, "%s", reason)
}

// locate bisects for a height at which the source's totals go wrong.
func locate(ctx context.Context, source Source, auditor *Auditor, report *Report, reason string) error {
	good, bad := report.From-1, report.To
	for bad-good > 1 {
		middle := good + (bad-good)/2
		want, err := auditor.report(report.From, middle, true)
		if err != nil {
			return err
		}
		got, err := source.Fairness(ctx, report.From, middle)
		if err != nil {
			break // the mismatch stands, though it is not narrowed down
		}
		if found := reportDifference(got, want); found != "" {
			bad, reason = middle, found
		} else {
			good = middle
		}
	}
	return mismatch(bad, "in the totals of heights %d to %d, %s", report.From, bad, reason)
}

// statement says what has been proven and what has not.
func (v *verifier) statement(report *Report) (proven, not []string) {
	proven = []string{
		fmt.Sprintf("Headers %d to %d form one chain, each signed by over two thirds of the validators that the one before appoints.", v.first, v.last),
		"Pioneers, proposers, paths, iterations, signers, times and transaction counts, and the totals and verdict that follow from them.",
	}
	note := func(applies bool, text string) {
		if applies {
			not = append(not, text)
		}
	}
	if v.earnings.rule != nil {
		proven = append(proven, "Fees and rewards, by the ledger's rules, from the genesis and each block's transfers.")
	}
	note(!v.options.GenesisTrusted, "The genesis, with its validators, names and mode, came from the node itself, which could have made up a whole chain.")
	note(v.replaced, "The first validators are not those of the genesis. They were taken on the node's word, as set by the application.")
	note(v.pruned(), fmt.Sprintf("The node has pruned early blocks. Pioneers assume that the validators never changed before height %d, where they are the first ones.", v.first))
	note(!report.Canonical, fmt.Sprintf("The path, iteration and signers of height %d, whose commit is not in a block yet.", report.To))
	note(v.earnings.doubt != "", v.earnings.doubt)
	note(true, "That the node showed its newest blocks, and that names and block times are truthful: names are labels in the genesis, and times are the proposers' clocks.")
	return proven, not
}
