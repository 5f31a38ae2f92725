package home

import (
	"encoding/json"
	"errors"

	"github.com/fairchain/fairchain/internal/base/durable"
	"github.com/fairchain/fairchain/internal/base/fields"
	"github.com/fairchain/fairchain/internal/base/journal"
)

// signState is CometBFT's priv_validator_state.json.
type signState struct {
	Height    *int64          `json:"height"`
	Round     int32           `json:"round"`
	Step      int8            `json:"step"`
	Signature json.RawMessage `json:"signature"`
	SignBytes json.RawMessage `json:"signbytes"`
}

// AdoptSignState gives a home made by `cometbft init` its journal, if
// CometBFT's signing state says that the key has signed nothing. That file is
// then renamed, because from now on it would say so falsely.
func (h *Home) AdoptSignState() error {
	path := h.path(h.Config.ValidatorStateFile)
	if h.Config.ValidatorStateFile == "" || !exists(path) {
		return nil
	}
	var state signState
	if err := fields.ReadFile(path, &state); err != nil {
		return err
	}
	if state.Height == nil || *state.Height != 0 {
		return nil
	}
	if !exists(h.JournalFile()) {
		if err := journal.Create(h.JournalFile()); err != nil {
			return err
		}
	}
	return durable.Rename(path, path+".adopted")
}

// KnowsWhatItSigned reports whether the validator key comes with a journal, or
// with CometBFT's signing state.
func (h *Home) KnowsWhatItSigned() bool {
	return exists(h.JournalFile()) || h.Config.ValidatorStateFile != "" && exists(h.path(h.Config.ValidatorStateFile))
}

// ResetJournal replaces the journal of a stopped node with one that lets the key
// sign from a height on.
func (h *Home) ResetJournal(signFrom int64) (err error) {
	unlock, err := h.Lock()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, unlock()) }()
	if err := h.MakeDataDir(); err != nil {
		return err
	}
	return journal.Reset(h.JournalFile(), signFrom)
}
