package bench

import (
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"
)

// A row shows one figure of one scenario for each system.
type row struct {
	label, scenario, figure string
	target                  target
}

// A target turns the systems' series into one value, NaN if one that it needs
// was not run, and bounds that value.
type target struct {
	text        string
	value       func(ours, standard, tuned series) float64
	unit        string
	least, most float64
}

func timesFaster(least float64) target {
	return target{
		text: fmt.Sprintf("1/%g of tuned", least), unit: "x faster", least: least, most: math.Inf(1),
		value: func(ours, _, tuned series) float64 { return tuned.median() / ours.median() },
	}
}

func median(ours, _, _ series) float64 { return ours.median() }

var (
	threeTimesTuned = target{
		text: "3x tuned", unit: "x", least: 3, most: math.Inf(1),
		value: func(ours, _, tuned series) float64 { return ours.median() / tuned.median() },
	}
	noMoreThanComet = target{text: "at most CometBFT's lower", unit: "x", most: 1, value: func(ours, standard, tuned series) float64 {
		lower := tuned.median()
		if len(tuned) == 0 || standard.median() < lower {
			lower = standard.median()
		}
		return ours.median() / lower
	}}
	threeLinkDelays = target{
		text: "3 link delays ± 10%", unit: "x", least: 0.9, most: 1.1,
		value: func(ours, _, _ series) float64 { return ours.median() / 1e3 / (3 * linkDelay).Seconds() },
	}
	// One lost turn in any run misses the target, whatever the median.
	noneInAnyRun = target{text: "none in any run", unit: " at worst", value: func(ours, _, _ series) float64 {
		if len(ours) == 0 {
			return math.NaN()
		}
		return ours[len(ours)-1]
	}}
)

var targetRows = []row{
	{"Median latency, ms", "latency", medianLatency, timesFaster(10)},
	{"Throughput, tx/s", "throughput", txPerSecond, threeTimesTuned},
	{"Peak memory a node, MB", "throughput", peakMemory, noMoreThanComet},
	{"p99 latency, one killed, ms", "killed", tailLatency, timesFaster(50)},
	{"Median latency, 21 validators, ms", "validators-21", medianLatency, timesFaster(10)},
	{"Height over 50 ms links, lambda 0.5 s, ms", "links-500ms", heightTime, threeLinkDelays},
	{"Height over 50 ms links, lambda 2 s, ms", "links-2s", heightTime, threeLinkDelays},
	{"Ledger, % of the verification ceiling", "ledger", ceilingShare, target{"at least 60%", median, "%", 60, math.Inf(1)}},
	{"Idle testnet, % of one core", "idle", idleCPU, target{"under 2%", median, "%", 0, 2}},
	{"Lost turns at full load, kvstore", "throughput", lostTurns, noneInAnyRun},
	{"Lost turns at full load, ledger", "ledger", lostTurns, noneInAnyRun},
}

// growthRows show how cost grows, and what else explains the targets' rows.
func growthRows() []row {
	var rows []row
	add := func(label, figure string, cases ...[2]string) {
		for _, c := range cases {
			rows = append(rows, row{label: fmt.Sprintf(label, c[1]), scenario: c[0], figure: figure})
		}
	}
	validators := [][2]string{{"latency", "4"}, {"validators-7", "7"}, {"validators-21", "21"}, {"validators-40", "40"}}
	add("Median latency, %s validators, ms", medianLatency, validators...)
	add("p99 latency, %s validators, ms", tailLatency, validators...)
	add("CPU a node and height, %s validators, ms", cpuPerHeight, validators...)
	add("Peak memory a node, %s validators, MB", peakMemory, validators...)
	add("Median latency, %s, ms", medianLatency, [2]string{"killed", "one killed"})
	loads := [][2]string{{"throughput", "256 bytes"}, {"size-10x", "2,560 bytes"}, {"ledger", "1,000 accounts"}, {"ledger-10x", "10,000 accounts"}}
	add("Throughput, %s, tx/s", txPerSecond, loads...)
	add("Verification ceiling, %s, tx/s", ceiling, loads...)
	add("CPU a node and transaction, %s, µs", cpuPerTx, loads...)
	add("Peak memory a node, %s, MB", peakMemory, loads...)
	add("Lost turns, %s", lostTurns, loads...)
	add("Generator's share of CPU, %s, %%", generatorShare, loads...)
	return rows
}

// Print writes the tables: each cell is the median, then the lowest and highest run.
func (r *Results) Print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "\n%s\nMedians, with the lowest and highest run.\n", r.Setting)
	if r.Against != "" {
		r.printAgainst(table)
		return table.Flush()
	}
	systems := strings.Join(Systems, "\t")
	r.printRows(table, "Targets\t"+systems+"\tresult\ttarget\t", targetRows)
	r.printRows(table, "Growth and detail\t"+systems, growthRows())
	return table.Flush()
}

func (r *Results) printRows(table io.Writer, heading string, rows []row) {
	for _, row := range rows {
		ours := r.series(row.scenario, fairchain, row.figure)
		standard, tuned := r.series(row.scenario, cometDefault, row.figure), r.series(row.scenario, cometTuned, row.figure)
		if len(ours)+len(standard)+len(tuned) == 0 {
			continue
		}
		if heading != "" {
			fmt.Fprintf(table, "\n%s\n", heading)
			heading = ""
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s", row.label, ours, standard, tuned)
		if row.target.value != nil {
			fmt.Fprintf(table, "\t%s", row.target.judge(ours, standard, tuned))
		}
		fmt.Fprintln(table)
	}
}

func (t target) judge(ours, standard, tuned series) string {
	value, verdict := t.value(ours, standard, tuned), "MISSED"
	if math.IsNaN(value) {
		return "-\t" + t.text + "\tnot compared"
	}
	if t.least <= value && value <= t.most {
		verdict = "met"
	}
	return number(value) + t.unit + "\t" + t.text + "\t" + verdict
}
