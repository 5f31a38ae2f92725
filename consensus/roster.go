package consensus

import (
	"bytes"
	"slices"

	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/types"

	"github.com/fairchain/fairchain/chain"
	"github.com/fairchain/fairchain/consensus/hba"
)

// roster is a validator set in HBA's order: sorted by public key. It is
// read-only.
type roster struct {
	set       *types.ValidatorSet
	keys      [][]byte
	addresses []string
	powers    []int64
	// indexes are the positions in set, which is the order of a commit.
	indexes   []int
	positions map[string]int // by address
	total     int64
	quorum    int64
}

func newRoster(set *types.ValidatorSet) *roster {
	r := &roster{set: set, positions: make(map[string]int, len(set.Validators))}
	for index := range set.Validators {
		r.indexes = append(r.indexes, index)
	}
	slices.SortFunc(r.indexes, func(a, b int) int {
		return bytes.Compare(set.Validators[a].PubKey.Bytes(), set.Validators[b].PubKey.Bytes())
	})
	for position, index := range r.indexes {
		validator := set.Validators[index]
		r.keys = append(r.keys, validator.PubKey.Bytes())
		r.addresses = append(r.addresses, string(validator.Address))
		r.powers = append(r.powers, validator.VotingPower)
		r.positions[string(validator.Address)] = position
		r.total += validator.VotingPower
	}
	r.quorum = hba.Quorum(r.powers)
	return r
}

// addressOf returns a validator key's address, or "" for no key.
func addressOf(publicKey []byte) string {
	if len(publicKey) == 0 {
		return ""
	}
	return string(ed25519.PubKey(publicKey).Address())
}

func (r *roster) has(address string) bool { return r.power(address) > 0 }

// position returns a validator's position, or hba.Observer for anyone else.
func (r *roster) position(address string) int {
	if position, ok := r.positions[address]; ok {
		return position
	}
	return hba.Observer
}

// power is 0 for anyone who is not a validator.
func (r *roster) power(address string) int64 {
	if position, ok := r.positions[address]; ok {
		return r.powers[position]
	}
	return 0
}

// includesHonest reports whether power is more than the faulty can hold.
func (r *roster) includesHonest(power int64) bool {
	return power > r.total-r.quorum
}

// view is what the links' goroutines know of the chain.
type view struct {
	height              int64
	last, current, next *roster // last is nil at the initial height
}

// at returns the view of the chain's head. v may be nil.
func (v *view) at(head *chain.Head) *view {
	return &view{head.Height, v.rosterOf(head.LastValidators), v.rosterOf(head.Validators), v.rosterOf(head.NextValidators)}
}

// key returns the public key of a validator of any of the three sets, or nil.
func (v *view) key(address []byte) []byte {
	for _, r := range [...]*roster{v.current, v.next, v.last} {
		if r == nil {
			continue
		}
		if position, ok := r.positions[string(address)]; ok {
			return r.keys[position]
		}
	}
	return nil
}

// rosterOf reuses the roster of a set that has not changed.
func (v *view) rosterOf(set *types.ValidatorSet) *roster {
	if set == nil {
		return nil
	}
	if v != nil {
		for _, r := range [...]*roster{v.current, v.next} {
			if r.set == set {
				return r
			}
		}
	}
	return newRoster(set)
}
