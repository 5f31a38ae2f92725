package audit

import (
	"slices"
	"strconv"

	"github.com/cometbft/cometbft/types"

	"github.com/fairchain/fairchain/genesis"
	"github.com/fairchain/fairchain/internal/base/income"
	"github.com/fairchain/fairchain/internal/base/ledgerformat"
)

// earnings gives Verify each block's payout. No header covers events, so a
// payout can be proven only by working it out, and only the ledger's rules are known.
type earnings struct {
	// rule is nil if payouts are taken from the source's rows. doubt then says why.
	rule  *income.Rule
	doubt string
	// supply is the opening one, which serves because no reward in the range is cut.
	supply uint64
	payees map[string]bool
}

func earningsOf(doc *genesis.Doc, claimed *Report) earnings {
	g, err := ledgerformat.ParseGenesis(doc.AppState)
	isLedger := err == nil && len(g.Payouts) > 0
	reported := slices.ContainsFunc(claimed.Validators, func(v Validator) bool { return v.Fees != "" })
	switch {
	case !reported && isLedger:
		return earnings{doubt: "The node reports no fees or rewards, though the genesis has ledger payouts."}
	case !reported:
		return earnings{}
	case !isLedger:
		return earnings{doubt: "Fees and rewards are the application's word, as told by the node: the genesis has no ledger payouts to work them out from."}
	}
	e := earnings{rule: &income.Rule{BlockReward: g.BlockReward}, supply: g.Supply(), payees: make(map[string]bool)}
	if !e.rule.RewardsFit(e.supply, claimed.To-doc.InitialHeight+1) {
		return earnings{doubt: "Fees and rewards are the node's word: the ledger's supply may have reached its limit, which cuts rewards."}
	}
	for _, payout := range g.Payouts {
		e.payees[string(payout.Validator)] = true
	}
	return e
}

func (e *earnings) of(h *fetched, txs types.Txs) payout {
	if e.rule == nil {
		// A malformed amount becomes one that the row does not match.
		fees, _ := strconv.ParseUint(h.claim.Fees, 10, 64)
		reward, _ := strconv.ParseUint(h.claim.Reward, 10, 64)
		return payout{h.claim.Fees != "", fees, reward}
	}
	block := income.Block{Supply: e.supply, HasAccount: e.payees[string(h.ProposerAddress)]}
	// Honest validators sign a ledger block only if all its transfers succeed.
	for _, tx := range txs {
		if transfer, err := ledgerformat.DecodeTransfer(tx); err == nil {
			block.Fees += transfer.Fee
		}
	}
	earned := e.rule.Pay(block)
	return payout{true, earned.Fees, earned.Reward}
}
