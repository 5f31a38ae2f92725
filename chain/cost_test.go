package chain

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/mempool"
)

const (
	defaultCap    = 4 << 20
	defaultCapTxs = defaultCap / 32
)

// taking returns a transaction that takes size bytes of a block, from 16 KiB up.
func taking(size int) types.Tx {
	overhead := 4
	if size > 2<<20 {
		overhead = 5
	}
	return append(types.Tx("k="), bytes.Repeat([]byte{'v'}, size-overhead-2)...)
}

func mebibytes(count int) types.Txs { return slices.Repeat(types.Txs{taking(1 << 20)}, count) }

func (f *fixture) withTxs(b *Block, txs types.Txs) *Block {
	return f.altered(b, func(b *types.Block) { b.Txs = txs })
}

func TestCostCap(t *testing.T) {
	for name, test := range map[string]struct {
		proposalBytes int64
		txs           types.Txs
		fits          bool
	}{
		"the cap and the largest":       {0, mebibytes(5), true},
		"an empty transaction more":     {0, append(mebibytes(5), nil), false},
		"a huge one among the cap":      {0, slices.Insert(mebibytes(4), 2, taking(12<<20)), true},
		"two over the cap":              {0, types.Txs{taking(defaultCap + 1), taking(defaultCap + 1)}, false},
		"the most transactions":         {0, make(types.Txs, defaultCapTxs), true},
		"one transaction more":          {0, make(types.Txs, defaultCapTxs+1), false},
		"a low setting keeps the cap":   {10, mebibytes(5), true},
		"a high setting raises the cap": {2 << 20, mebibytes(9), true},
		"but no further":                {2 << 20, mebibytes(10), false},
	} {
		f := newFixture(t)
		f.config.ProposalBytes = test.proposalBytes
		err := f.open().CheckCost(f.withTxs(f.build(), test.txs).Bytes)
		if test.fits {
			require.NoError(t, err, name)
			continue
		}
		require.ErrorIs(t, err, ErrInvalidBlock, name)
		require.ErrorContains(t, err, "cap on a block's cost, which consensus.max_proposal_bytes sets", name)
	}
}

func TestBlockOverMaxBytesIsRefusedBeforeItIsDecoded(t *testing.T) {
	f := newFixture(t).open()
	require.ErrorContains(t, f.CheckCost(make([]byte, f.params().Block.MaxBytes+1)), "over block.max_bytes")
}

func TestCostOfAMalformedBlockIsAVerdict(t *testing.T) {
	f := newFixture(t).open()
	encoded := f.build().Bytes
	require.ErrorIs(t, f.CheckCost(encoded[:len(encoded)/2]), ErrInvalidBlock)
}

func TestBlockOverTheCostCapIsStillValid(t *testing.T) {
	f := newFixture(t).open()
	b := f.withTxs(f.build(), mebibytes(6))
	require.ErrorIs(t, f.CheckCost(b.Bytes), ErrInvalidBlock)
	require.NoError(t, f.CheckBlock(b))
	require.NoError(t, f.decide(b))
}

// withPool reopens the chain on a mempool with other limits, and an application
// that takes every transaction.
func (f *fixture) withPool(limits mempool.Config) *fixture {
	f.pool = mempool.New(limits, abci.NewBaseApplication())
	f.t.Cleanup(f.pool.Close)
	f.config.App, f.config.Mempool = abci.NewBaseApplication(), f.pool
	var err error
	f.Chain, err = Open(f.t.Context(), f.config)
	require.NoError(f.t, err)
	return f
}

func TestHonestBlocksFitTheCostCap(t *testing.T) {
	f := newFixture(t).withPool(mempool.Config{MaxTxs: 2 * defaultCapTxs, MaxTxBytes: 16 << 20})
	f.submit(string(taking(6 << 20)))
	for i := range defaultCapTxs + 1 {
		f.submit(string([]byte{byte(i), byte(i >> 8), byte(i >> 16)}))
	}
	for _, want := range []int{1, defaultCapTxs, 1} {
		b := f.build()
		require.Equal(t, want, len(b.Txs))
		require.NoError(t, scanCost(b.Bytes, defaultCap))
		require.NoError(t, f.decide(b))
	}
}

func TestApplicationThatProposesTooMuchRaisesTheCap(t *testing.T) {
	var log bytes.Buffer
	f := newFixture(t)
	f.config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	empty := f.open().build()
	others := f.withTxs(empty, mebibytes(8))
	require.ErrorIs(t, f.CheckCost(others.Bytes), ErrInvalidBlock)
	require.NotContains(t, log.String(), "WARN")

	for _, txs := range []types.Txs{mebibytes(7), make(types.Txs, 4*defaultCapTxs)} {
		f.app.onPrepare = func(request *abci.RequestPrepareProposal, r *abci.ResponsePrepareProposal) {
			require.EqualValues(t, defaultCap, request.MaxTxBytes)
			r.Txs = txs.ToSliceOfBytes()
		}
		require.NoError(t, f.CheckCost(f.build().Bytes))
		require.NoError(t, f.CheckCost(others.Bytes))
	}
	require.Equal(t, 1, strings.Count(log.String(), "raise consensus.max_proposal_bytes"))
}

func TestLeftOutTransactionsHideNoLaterOne(t *testing.T) {
	f := newFixture(t).open()
	f.app.onPrepare = func(request *abci.RequestPrepareProposal, r *abci.ResponsePrepareProposal) {
		r.Txs = slices.DeleteFunc(slices.Clone(request.Txs), func(tx []byte) bool { return bytes.HasPrefix(tx, []byte("later")) })
	}
	for i := range 60 {
		f.submit(fmt.Sprintf("later%d=%s", i, strings.Repeat("x", 100_000)))
	}
	f.submit("now=1")
	var committed types.Txs
	// Consensus goes on for as long as there is news.
	for seen := uint64(0); seen != f.pool.Changes(); {
		seen = f.pool.Changes()
		committed = append(committed, f.step().Txs...)
	}
	require.Equal(t, types.Txs{types.Tx("now=1")}, committed)
	require.Equal(t, 60, f.pool.Size())
}
