package ledger

import (
	"strconv"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/fairchain/fairchain/internal/base/income"
	"github.com/fairchain/fairchain/ledger/internal/merkle"
)

// A draft is the committed state with part of a block applied. Its user holds
// the application's lock.
//
// Balances and the fees collected always sum to the supply, which fits in 64
// bits. That is why no addition here can overflow.
type draft struct {
	app      *App
	accounts map[Address]*Account // those that have changed
	fees     uint64
	others   []merkle.Pair // changes that are not to accounts
}

func (a *App) newDraft(transfers int) *draft {
	return &draft{app: a, accounts: make(map[Address]*Account, transfers)}
}

// account returns a record that counts as changed only once it is in d.accounts.
func (d *draft) account(address Address) (*Account, error) {
	if account := d.accounts[address]; account != nil {
		return account, nil
	}
	account, err := d.app.account(address)
	return &account, err
}

// apply makes the transfer, or changes nothing and says why.
func (d *draft) apply(c *candidate) (*refusal, error) {
	if refused := d.app.params.check(c); refused != nil {
		return refused, nil
	}
	sender, err := d.account(c.From)
	if err != nil {
		return nil, err
	}
	if refused := sender.check(c.Transfer); refused != nil {
		return refused, nil
	}
	sender.Balance -= c.cost()
	sender.Nonce++
	d.accounts[c.From] = sender
	d.fees += c.Fee
	return nil, d.credit(c.To, c.Amount)
}

func (d *draft) credit(address Address, amount uint64) error {
	if amount == 0 {
		return nil
	}
	account, err := d.account(address)
	if err != nil {
		return err
	}
	account.Balance += amount
	d.accounts[address] = account
	return nil
}

// payOut ends the block by paying its proposer. Forfeited fees go to the zero
// address, which no key has, so that the balances still sum to the supply.
func (d *draft) payOut(proposer []byte) (abci.Event, error) {
	payee, err := d.app.get(payoutKey(proposer))
	if err != nil {
		return abci.Event{}, err
	}
	supply, err := d.app.supply()
	if err != nil {
		return abci.Event{}, err
	}
	rule := income.Rule{BlockReward: d.app.params.BlockReward}
	paid := rule.Pay(income.Block{Fees: d.fees, Supply: supply, HasAccount: payee != nil})
	if payee == nil {
		event := payoutEvent("", paid)
		event.Attributes = append(event.Attributes, number("forfeited", paid.Forfeited, false))
		return event, d.credit(Address{}, paid.Forfeited)
	}
	if paid.Reward > 0 {
		d.others = append(d.others, supplyPair(supply+paid.Reward))
	}
	return payoutEvent(Address(payee).String(), paid), d.credit(Address(payee), paid.Fees+paid.Reward)
}

func (d *draft) changes() []merkle.Pair {
	changes := append(make([]merkle.Pair, 0, len(d.others)+len(d.accounts)), d.others...)
	for _, account := range d.accounts {
		changes = append(changes, account.pair())
	}
	return changes
}

func transferEvent(t Transfer) abci.Event {
	return abci.Event{Type: "transfer", Attributes: []abci.EventAttribute{
		{Key: "sender", Value: t.From.String(), Index: true},
		{Key: "recipient", Value: t.To.String(), Index: true},
		number("amount", t.Amount, true),
		number("fee", t.Fee, false),
		number("nonce", t.Nonce, false),
	}}
}

func payoutEvent(account string, paid income.Payout) abci.Event {
	return abci.Event{Type: "payout", Attributes: []abci.EventAttribute{
		{Key: "account", Value: account, Index: account != ""},
		number("fees", paid.Fees, false),
		number("reward", paid.Reward, false),
	}}
}

func number(key string, value uint64, index bool) abci.EventAttribute {
	return abci.EventAttribute{Key: key, Value: strconv.FormatUint(value, 10), Index: index}
}
