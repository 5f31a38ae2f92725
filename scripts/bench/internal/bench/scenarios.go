package bench

import (
	"fmt"
	"strings"
	"time"

	"github.com/fairchain/fairchain/internal/ops/load"
)

const (
	defaultLambda = 500 * time.Millisecond
	linkDelay     = 50 * time.Millisecond
)

// A network is the chain that a scenario needs. Only Fairchain has the last three.
type network struct {
	validators int
	ledger     bool
	lambda     time.Duration
	linkDelay  time.Duration // with it, empty blocks follow each other at once
}

type scenario struct {
	name, about string
	systems     []string
	network     network
	measure     measurement
}

var (
	alone = []string{fairchain}
	four  = network{validators: 4}
)

var scenarios = []scenario{
	{"latency", "one broadcast_tx_commit at a time", Systems, four, latency},
	{"throughput", "full load of 256-byte transactions; memory and lost turns", Systems, four, throughput(load.Defaults().Size)},
	{"killed", "latency with one validator of four killed", Systems, four, latencyAfterKill},
	{"validators-7", "latency with 7 validators", alone, network{validators: 7}, latency},
	{"validators-21", "latency with 21 validators", Systems, network{validators: 21}, latency},
	{"validators-40", "latency with 40 validators", alone, network{validators: 40}, latency},
	{"links-500ms", "time per height over 50 ms links, at lambda 500 ms", alone, network{validators: 4, linkDelay: linkDelay}, timePerHeight},
	{"links-2s", "the same at lambda 2 s", alone, network{validators: 4, linkDelay: linkDelay, lambda: 2 * time.Second}, timePerHeight},
	{"ledger", "full load of transfers among 1,000 accounts", alone, network{validators: 4, ledger: true}, transfers(1000)},
	{"ledger-10x", "the same among 10,000 accounts", alone, network{validators: 4, ledger: true}, transfers(10_000)},
	{"size-10x", "full load of 2,560-byte transactions", []string{fairchain, cometTuned}, four, throughput(10 * load.Defaults().Size)},
	{"idle", "CPU of a testnet with no transactions", []string{fairchain, cometDefault}, network{validators: 4, ledger: true}, idle},
}

// Scenarios lists the scenarios, one a line.
func Scenarios() string {
	var lines []string
	for _, s := range scenarios {
		lines = append(lines, fmt.Sprintf("  %-14s %s", s.name, s.about))
	}
	return strings.Join(lines, "\n")
}
