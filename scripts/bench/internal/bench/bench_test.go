package bench

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	cometconfig "github.com/cometbft/cometbft/config"
	"github.com/pelletier/go-toml/v2"
	"github.com/stretchr/testify/require"
)

func TestPlanAlternatesTheSystems(t *testing.T) {
	o := Defaults()
	o.Runs, o.Scenarios, o.Without = 2, []string{"latency", "ledger"}, []string{cometDefault}
	steps, err := o.plan()
	require.NoError(t, err)
	var order []string
	for _, s := range steps {
		order = append(order, s.scenario.name+" "+s.system)
	}
	require.Equal(t, []string{
		"latency fairchain", "latency cometbft-tuned", "ledger fairchain",
		"latency cometbft-tuned", "latency fairchain", "ledger fairchain",
	}, order)

	o.Scenarios = []string{"latancy"}
	_, err = o.plan()
	require.ErrorContains(t, err, `unknown scenario "latancy"`)
}

func TestAnEarlierCommitTakesThePlaceOfCometBFT(t *testing.T) {
	o := Defaults()
	o.Runs, o.Against = 2, "v0"
	steps, err := o.plan()
	require.NoError(t, err)
	results := Results{Against: o.Against}
	var order []string
	for i, s := range steps {
		order = append(order, s.scenario.name+" "+s.system)
		results.Trials = append(results.Trials, Trial{s.scenario.name, s.system, Figures{medianLatency: float64(i * i), lostTurns: 0}})
	}
	require.Equal(t, []string{
		"latency fairchain", "latency fairchain-earlier", "throughput fairchain", "throughput fairchain-earlier",
		"latency fairchain-earlier", "latency fairchain", "throughput fairchain-earlier", "throughput fairchain",
	}, order)

	var out strings.Builder
	require.NoError(t, results.Print(&out))
	text := strings.Join(strings.Fields(out.String()), " ")
	require.Contains(t, text, "current v0 ratio latency lost_turns 0 (0 to 0) 0 (0 to 0) - latency p50_ms 12.5 (0 to 25) 8.5 (1 to 16) 1.47")

	o.Against = "no-such-commit"
	_, err = buildEarlier(t.Context(), o)
	require.ErrorContains(t, err, "--against no-such-commit")
}

func TestEveryRowHasItsScenario(t *testing.T) {
	for _, row := range slices.Concat(targetRows, growthRows()) {
		require.True(t, slices.ContainsFunc(scenarios, func(s scenario) bool { return s.name == row.scenario }), row.label)
	}
}

func TestReportJudgesMediansAgainstTargets(t *testing.T) {
	var results Results
	add := func(scenario, system, figure string, values ...float64) {
		for _, value := range values {
			results.Trials = append(results.Trials, Trial{scenario, system, Figures{figure: value}})
		}
	}
	add("latency", fairchain, medianLatency, 9, 3, 4)
	add("latency", cometTuned, medianLatency, 40, 48)
	add("throughput", fairchain, txPerSecond, 8700)
	add("throughput", cometTuned, txPerSecond, 3000)
	add("throughput", fairchain, lostTurns, 0, 0, 1)
	add("throughput", fairchain, peakMemory, 220)
	add("throughput", cometDefault, peakMemory, 200)
	add("throughput", cometTuned, peakMemory, 240)
	add("killed", fairchain, tailLatency, 5)
	add("links-2s", fairchain, heightTime, 156)
	var out strings.Builder
	require.NoError(t, results.Print(&out))
	text := strings.Join(strings.Fields(out.String()), " ")

	for _, want := range []string{
		"Median latency, ms 4 (3 to 9) - 44 (40 to 48) 11x faster 1/10 of tuned met",
		"2.9x 3x tuned MISSED",
		"1.1x at most CometBFT's lower MISSED",
		"1 at worst none in any run MISSED",
		"1/50 of tuned not compared",
		"1.04x 3 link delays ± 10% met",
	} {
		require.Contains(t, text, want)
	}
	require.NotContains(t, text, "Idle")
}

// This fails when a new CometBFT renames a setting that the tuning relies on.
func TestTuningFitsCometBFTsConfiguration(t *testing.T) {
	path, config := filepath.Join(t.TempDir(), "config.toml"), cometconfig.DefaultConfig()
	config.P2P.PersistentPeers = "aa@node0:1,bb@node1:1"
	cometconfig.WriteConfigFile(path, config)
	data, err := os.ReadFile(path)
	require.NoError(t, err)

	for system, wait := range map[string]string{cometDefault: "1s", cometTuned: "0s"} {
		edited, err := (&trial{system: system, basePort: 100}).editCometConfig(0, data)
		require.NoError(t, err)
		var got struct{ P2P, Consensus map[string]any }
		require.NoError(t, toml.Unmarshal(edited, &got))
		require.Equal(t, "bb@127.0.0.1:110", got.P2P["persistent_peers"])
		require.Equal(t, wait, got.Consensus["timeout_commit"])
	}
	_, err = (&trial{}).editCometConfig(0, nil)
	require.ErrorContains(t, err, "CometBFT has no setting")
}

func TestUsageSeesWork(t *testing.T) {
	before, err := usageOf(os.Getpid())
	require.NoError(t, err)
	require.Eventually(t, func() bool {
		rate, _ := verificationsPerSecond(10 * time.Millisecond)
		after, _ := usageOf(os.Getpid())
		return rate > 0 && after.cpu > before.cpu+10*time.Millisecond && after.peakBytes > 1<<20
	}, time.Minute, time.Millisecond)
}

// This fails when the commands or the RPC change under the benchmark.
func TestTrialOnRealNodes(t *testing.T) {
	o := Defaults()
	o.Dir, o.Duration = t.TempDir(), 200*time.Millisecond
	require.NoError(t, buildFairchain(t.Context(), o))
	small := scenario{name: "small", network: network{validators: 2}, measure: throughput(256)}
	figures, err := runTrial(t.Context(), o, step{scenario: small, system: fairchain})
	require.NoError(t, err)
	require.Positive(t, figures[txPerSecond])
	require.Positive(t, figures[peakMemory])
	require.Contains(t, figures, lostTurns)
}
