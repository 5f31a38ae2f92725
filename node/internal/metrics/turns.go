package metrics

import (
	"log/slog"
	"strings"
	"time"

	"github.com/cometbft/cometbft/types"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/fairchain/fairchain/audit"
	"github.com/fairchain/fairchain/genesis"
)

// logEvery is the least time between two warnings about one validator. A dead
// one can lose dozens of turns a second.
const logEvery = 30 * time.Second

// turns follows each current validator's turns. A validator that leaves the set
// takes its series with it, so that their number stays bounded.
type turns struct {
	kept, lost, wins *prometheus.CounterVec
	run              *prometheus.GaugeVec
	size             prometheus.Gauge
	names            map[string]string
	logger           *slog.Logger
	now              func() time.Time

	set     *types.ValidatorSet
	members map[string]*member // by raw address
}

type member struct {
	address, name    string
	kept, lost, wins prometheus.Counter
	runGauge         prometheus.Gauge

	run int64
	// warned is the time of the last warning, and unlogged counts the turns lost since.
	warned   time.Time
	unlogged int64
	// failing is set from a warning until the next kept turn.
	failing bool
}

func newTurns(add promauto.Factory, doc *genesis.Doc, logger *slog.Logger) *turns {
	labels := []string{"validator", "name"}
	t := &turns{
		kept:   add.NewCounterVec(prometheus.CounterOpts{Name: "turns_kept_total", Help: "Heights at which the validator was pioneer and proposer."}, labels),
		lost:   add.NewCounterVec(prometheus.CounterOpts{Name: "turns_lost_total", Help: "Heights at which the validator was pioneer and another proposed."}, labels),
		wins:   add.NewCounterVec(prometheus.CounterOpts{Name: "fallback_wins_total", Help: "Blocks that the validator proposed without being pioneer."}, labels),
		run:    add.NewGaugeVec(prometheus.GaugeOpts{Name: "turns_lost_in_a_row", Help: "Turns that the validator has lost since it last kept one."}, labels),
		size:   add.NewGauge(prometheus.GaugeOpts{Name: "validators", Help: "Validators at the last height committed since start."}),
		names:  make(map[string]string),
		logger: logger,
		now:    time.Now,
	}
	for _, validator := range doc.Validators {
		// Prometheus panics on a label that is not UTF-8.
		t.names[string(validator.PubKey.Address())] = strings.ToValidUTF8(validator.Name, "\uFFFD")
	}
	return t
}

func (t *turns) count(record *audit.Record) {
	if record.Validators != t.set {
		t.follow(record.Validators)
	}
	proposer := t.members[string(record.Proposer)]
	switch {
	case record.Pioneer == nil:
		proposer.wins.Inc()
	case record.Lost():
		proposer.wins.Inc()
		t.lose(t.members[string(record.Pioneer)], proposer, record.Height)
	default:
		t.keep(proposer, record.Height)
	}
}

func (t *turns) keep(pioneer *member, height int64) {
	pioneer.kept.Inc()
	if pioneer.failing {
		t.logger.Info("turn kept again", "height", height, "pioneer", pioneer.address, "name", pioneer.name, "lost_in_a_row", pioneer.run)
	}
	pioneer.run, pioneer.failing = 0, false
	pioneer.runGauge.Set(0)
}

func (t *turns) lose(pioneer, proposer *member, height int64) {
	pioneer.lost.Inc()
	pioneer.run++
	pioneer.runGauge.Set(float64(pioneer.run))
	now := t.now()
	if now.Sub(pioneer.warned) < logEvery {
		pioneer.unlogged++
		return
	}
	t.logger.Warn("turn lost", "height", height, "pioneer", pioneer.address, "name", pioneer.name,
		"proposer", proposer.address, "lost_in_a_row", pioneer.run, "not_logged", pioneer.unlogged)
	pioneer.warned, pioneer.unlogged, pioneer.failing = now, 0, true
}

// follow starts each new validator's series at zero, so that its first lost
// turn shows as an increase.
func (t *turns) follow(set *types.ValidatorSet) {
	members := make(map[string]*member, set.Size())
	for _, validator := range set.Validators {
		key := string(validator.Address)
		if members[key] = t.members[key]; members[key] == nil {
			members[key] = t.newMember(validator.Address.String(), t.names[key])
		}
		delete(t.members, key)
	}
	for _, gone := range t.members {
		for _, series := range []*prometheus.MetricVec{t.kept.MetricVec, t.lost.MetricVec, t.wins.MetricVec, t.run.MetricVec} {
			series.DeleteLabelValues(gone.address, gone.name)
		}
	}
	t.set, t.members = set, members
	t.size.Set(float64(set.Size()))
}

func (t *turns) newMember(address, name string) *member {
	return &member{
		address: address, name: name,
		kept: t.kept.WithLabelValues(address, name), lost: t.lost.WithLabelValues(address, name),
		wins: t.wins.WithLabelValues(address, name), runGauge: t.run.WithLabelValues(address, name),
	}
}
