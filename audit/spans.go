package audit

import (
	"bytes"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/fairchain/fairchain/internal/base/pb/auditpb"
)

// spanHeights is the length of the shortest span.
const spanHeights = 512

// spans keeps running sums over aligned spans of length, 2·length, 4·length, …
// heights, counted from origin. The height that follows a span stores it, in
// one checkpoint with every other span that ends there.
//
// Any range is then a logarithmic number of spans, with fewer than length
// single heights at each end. Sums from the first height on would do for counts,
// but a longest run cannot be found by subtraction, and each checkpoint would
// have to list every validator that there has ever been.
type spans struct {
	history        History
	origin, length int64
}

// offset is a height's position within its shortest span.
func (s spans) offset(height int64) int64 { return (height - s.origin) % s.length }

// topLevel gives the longest span that is aligned with a height: it has
// length<<level heights.
func (s spans) topLevel(height int64) int {
	return bits.TrailingZeros64(uint64((height - s.origin) / s.length))
}

// checkpoint encodes the spans that end just before a height, given the shortest.
func (s spans) checkpoint(height int64, span *tally) ([]byte, error) {
	checkpoint := auditpb.Checkpoint{Version: formatVersion}
	for level := 0; ; level++ {
		encoded, err := span.encode()
		if err != nil {
			return nil, err
		}
		checkpoint.Spans = append(checkpoint.Spans, encoded)
		if level == s.topLevel(height) {
			return checkpoint.Marshal()
		}
		earlier, err := s.read(height-s.length<<level, level)
		if err != nil {
			return nil, err
		}
		earlier.join(span)
		span = earlier
	}
}

// read returns the span of a level that ends just before a height.
func (s spans) read(height int64, level int) (*tally, error) {
	at, data, err := s.history.Totals(height)
	if err != nil {
		return nil, err
	}
	if at != height {
		return nil, fmt.Errorf("the fairness checkpoint of height %d is missing", height)
	}
	span, err := decodeSpan(data, level)
	if err != nil {
		return nil, fmt.Errorf("the fairness checkpoint of height %d: %w", height, err)
	}
	return span, nil
}

// sum tallies the heights from first to last, with the commits of those up to committed.
func (s spans) sum(first, last, committed int64) (*tally, error) {
	total := newTally()
	add := func(e *entry) error { total.add(e); return nil }
	for height := first; height <= last; {
		whole := (min(last, committed) - height + 1) / s.length
		if s.offset(height) != 0 || whole == 0 {
			end := height + min(last-height, s.length-s.offset(height)-1)
			if err := walk(s.history, height, end, committed, add); err != nil {
				return nil, err
			}
			height = end + 1
			continue
		}
		level := min(s.topLevel(height), bits.Len64(uint64(whole))-1)
		height += s.length << level
		span, err := s.read(height, level)
		if err != nil {
			return nil, err
		}
		total.join(span)
	}
	return total, nil
}

func (t *tally) encode() ([]byte, error) {
	span := auditpb.Span{Fast: t.fast, Paid: t.paid}
	for validator, s := range t.validators {
		span.Validators = append(span.Validators, s.encode(validator))
	}
	slices.SortFunc(span.Validators, func(a, b *auditpb.Sums) int { return bytes.Compare(a.Address, b.Address) })
	return span.Marshal()
}

func (s *sums) encode(validator address) *auditpb.Sums {
	encoded := &auditpb.Sums{
		Address: validator[:], Kept: s.kept, Lost: s.lost, Wins: s.wins, Empty: s.empty, Txs: s.txs, Missed: s.missed,
		FirstRun: s.firstRun, LongestRun: s.longestRun, LastRun: s.lastRun,
		FeesLow: s.fees.low, FeesHigh: s.fees.high, RewardsLow: s.rewards.low, RewardsHigh: s.rewards.high,
	}
	for _, t := range s.tenures {
		encoded.Tenures = append(encoded.Tenures, &auditpb.Tenure{Validators: t.validators, Heights: t.heights, Contests: t.contests})
	}
	var previous int64
	for _, height := range s.lostHeights {
		encoded.LostGaps = append(encoded.LostGaps, height-previous)
		previous = height
	}
	return encoded
}

func decodeSpan(data []byte, level int) (*tally, error) {
	var checkpoint auditpb.Checkpoint
	if err := checkpoint.Unmarshal(data); err != nil {
		return nil, err
	}
	if err := checkVersion(checkpoint.Version); err != nil {
		return nil, err
	}
	if level >= len(checkpoint.Spans) {
		return nil, fmt.Errorf("it has no span of level %d", level)
	}
	var span auditpb.Span
	if err := span.Unmarshal(checkpoint.Spans[level]); err != nil {
		return nil, err
	}
	if len(span.Validators) == 0 {
		return nil, errors.New("it has no validators")
	}
	t := &tally{fast: span.Fast, paid: span.Paid, validators: make(map[address]*sums, len(span.Validators))}
	for _, encoded := range span.Validators {
		s, err := decodeSums(encoded)
		if err != nil {
			return nil, err
		}
		t.validators[address(encoded.Address)] = s
	}
	return t, nil
}

func decodeSums(e *auditpb.Sums) (*sums, error) {
	if len(e.Address) != len(address{}) || len(e.LostGaps) > maxLostHeights || len(e.Tenures) == 0 {
		return nil, errors.New("a validator's sums are malformed")
	}
	s := &sums{
		kept: e.Kept, lost: e.Lost, wins: e.Wins, empty: e.Empty, txs: e.Txs, missed: e.Missed,
		firstRun: e.FirstRun, longestRun: e.LongestRun, lastRun: e.LastRun, lostHeights: e.LostGaps,
		fees: amount{e.FeesHigh, e.FeesLow}, rewards: amount{e.RewardsHigh, e.RewardsLow},
	}
	for _, t := range e.Tenures {
		if t.Validators < 1 || t.Heights < 1 || t.Contests < 0 {
			return nil, errors.New("a validator's tenure is malformed")
		}
		s.tenures = append(s.tenures, tenure{t.Validators, t.Heights, t.Contests})
	}
	for i := 1; i < len(s.lostHeights); i++ {
		s.lostHeights[i] += s.lostHeights[i-1]
	}
	return s, nil
}
