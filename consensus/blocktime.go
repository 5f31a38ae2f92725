package consensus

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/cometbft/cometbft/types"
)

const (
	// maxClockLead is how far a fresh block's time may be ahead of a voter's clock,
	// or behind its own last commit.
	maxClockLead = 5 * time.Second
	// maxClockError is how far a node's clock may be from its peers' before it goes
	// by theirs.
	maxClockError = maxClockLead / 2
	// blockTimeStep is added to the previous block's time by a proposer whose
	// own clock is not past it.
	blockTimeStep = time.Microsecond
	// unanchoredFrom is the first later pioneer iteration. From there on a block may
	// be late, or validators whose clocks disagree could refuse each other's for ever.
	unanchoredFrom = 3
)

// watch is a reading of a peer's clock, from one of its votes.
type watch struct {
	height        int64
	said, heardAt time.Time
}

// blockTime is what a node knows of the time at one moment of one height.
type blockTime struct {
	// local is its own clock, and agreed the same corrected by its peers'.
	local, agreed time.Time
	previous      time.Time // the last block's
	signers       *roster   // of the last commit; nil at the initial height
}

func (d *Driver) blockTime() blockTime {
	now, v := d.now(), d.gate.view.Load()
	return blockTime{now.Round(0), agreedTime(now, &d.peers, v.current).Round(0), d.current.lastBlockTime, v.last}
}

func (d *Driver) timeLimits() timeLimits {
	return d.blockTime().limits(d.current.machine.Position().Iteration)
}

// agreedTime is the local time, unless the median of the validators' clocks is
// far from it. That takes readings from a quorum, so that the faulty hold under
// half of them.
func agreedTime(now time.Time, ps *peers, r *roster) time.Time {
	readings := []reading{{now, r.power(ps.self)}}
	for position, p := range ps.byPosition(r) {
		if p != nil && p.watch.height > 0 {
			readings = append(readings, reading{p.watch.said.Add(now.Sub(p.watch.heardAt)), r.powers[position]})
		}
	}
	if median, power := medianOf(readings); power >= r.quorum && median.Sub(now).Abs() > maxClockError {
		return median
	}
	return now
}

// stamp returns the time for this node's own block.
func (t blockTime) stamp(last *types.ExtendedCommit, logger *slog.Logger) time.Time {
	at := t.agreed
	if !at.Equal(t.local) {
		logger.Warn("this node's clock disagrees with its peers' votes, so its block has their time", "ahead_by", t.local.Sub(at))
		if last != nil {
			// Votes that were held up make the others' clocks look slow.
			at = latest(at, anchor(last.ToCommit(), t.signers, latest(t.local, at.Add(maxClockError))))
		}
	}
	return latest(at, t.previous.Add(blockTimeStep)).UTC()
}

// timeLimits bound the time of a fresh block.
type timeLimits struct {
	// latest is the last time that is not early.
	latest  time.Time
	now     time.Time
	signers *roster // nil if no time is too late
}

// limits always allow the least step past the previous block. Otherwise a
// proposer could push the time to the limit and cost the next pioneer its turn.
func (t blockTime) limits(iteration int32) timeLimits {
	now := latest(t.local, t.agreed)
	limits := timeLimits{latest: latest(now.Add(maxClockLead), t.previous.Add(blockTimeStep)), now: now}
	if iteration < unanchoredFrom {
		limits.signers = t.signers
	}
	return limits
}

// checkAnchor refuses a block that is stamped well before its own last commit.
func (l timeLimits) checkAnchor(b *types.Block) error {
	if l.signers == nil {
		return nil
	}
	if at := anchor(b.LastCommit, l.signers, l.now); b.Time.Before(at.Add(-maxClockLead)) {
		return fmt.Errorf("its time %v is over %v before that of its last commit, %v", b.Time, maxClockLead, at.UTC())
	}
	return nil
}

// anchor is the median time of a commit, but never in the future: a block must
// not have to be early in order not to be late.
func anchor(commit *types.Commit, signers *roster, now time.Time) time.Time {
	var readings []reading
	for _, sig := range commit.Signatures {
		if sig.BlockIDFlag == types.BlockIDFlagCommit {
			readings = append(readings, reading{sig.Timestamp, signers.power(string(sig.ValidatorAddress))})
		}
	}
	if median, _ := medianOf(readings); median.Before(now) {
		return median
	}
	return now
}

type reading struct {
	time  time.Time
	power int64
}

// medianOf returns the latest time that over half of the power has reached, and
// all the power.
func medianOf(readings []reading) (median time.Time, total int64) {
	for _, r := range readings {
		total += r.power
	}
	slices.SortFunc(readings, func(a, b reading) int { return b.time.Compare(a.time) })
	var power int64
	for _, r := range readings {
		if power += r.power; power > total/2 {
			return r.time, total
		}
	}
	return time.Time{}, total
}
