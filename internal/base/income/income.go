// Package income is the rule for who earns what on the built-in ledger. The
// ledger executes it, and the audit checks a node's reports against it.
package income

import "math"

// Rule is a chain's terms, as its genesis fixes them.
type Rule struct {
	BlockReward uint64
}

// Block is what decides a block's payout.
type Block struct {
	// Fees is the sum over the transfers that succeeded.
	Fees uint64
	// Supply is all the money before the block.
	Supply uint64
	// HasAccount is whether the genesis gives the proposer a payout account.
	HasAccount bool
}

// Payout says where a block's money goes.
type Payout struct {
	// Fees and Reward go to the proposer's account. The reward is newly minted.
	Fees, Reward uint64
	// Forfeited is the fees that nobody earns.
	Forfeited uint64
}

// Pay gives the proposer the fees, and as much of the reward as the supply still
// has room for. A proposer with no account earns nothing, and nothing is minted.
func (r Rule) Pay(b Block) Payout {
	if !b.HasAccount {
		return Payout{Forfeited: b.Fees}
	}
	return Payout{Fees: b.Fees, Reward: min(r.BlockReward, room(b.Supply))}
}

// RewardsFit reports whether no reward is cut in so many blocks, at least one,
// after a supply. That supply may then stand for the supply before each of them.
func (r Rule) RewardsFit(supply uint64, blocks int64) bool {
	return r.BlockReward <= room(supply)/uint64(blocks)
}

func room(supply uint64) uint64 { return math.MaxUint64 - supply }
