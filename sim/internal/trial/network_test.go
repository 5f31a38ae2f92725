package trial

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/internal/base/regions"
)

func draw(n Network, from, to int, now time.Duration) Samples {
	random := rand.New(rand.NewPCG(1, 2))
	samples := make(Samples, 5000)
	for i := range samples {
		samples[i] = n(random, from, to, now).Seconds()
	}
	return samples
}

func TestPartitionSlowsOnlyWhatCrossesItWhileItLasts(t *testing.T) {
	network := Gaussian(250*time.Millisecond, 50*time.Millisecond).Partitioned(16, time.Minute)
	for name, c := range map[string]struct {
		from, to        int
		now             time.Duration
		mean, deviation float64
	}{
		"first part":      {0, 5, 0, 0.25, 0.05},
		"second part":     {6, 10, 0, 0.25, 0.05},
		"third part":      {15, 11, 0, 0.25, 0.05},
		"first to second": {5, 6, 0, 4, 1},
		"third to second": {11, 10, time.Minute - 1, 4, 1},
		"healed":          {5, 6, time.Minute, 0.25, 0.05},
	} {
		samples := draw(network, c.from, c.to, c.now)
		require.InEpsilon(t, c.mean, samples.Mean(), 0.02, name)
		require.InEpsilon(t, c.deviation, samples.Deviation(), 0.05, name)
	}
}

func TestNoMessageArrivesBeforeItIsSent(t *testing.T) {
	for _, seconds := range draw(Gaussian(0, time.Second), 0, 1, 0) {
		require.GreaterOrEqual(t, seconds, 0.0)
	}
}

func TestRegionalSeatsWrapAround(t *testing.T) {
	require.InEpsilon(t, 1.05*regions.Delay(20, 2).Seconds(), draw(Regional(21, 20), 0, 3, 0).Mean(), 0.01)
}
