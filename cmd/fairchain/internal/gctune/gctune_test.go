package gctune

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestPaceFollowsTheLiveHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	settlesAt := func(want uint64) {
		require.Eventually(t, func() bool {
			runtime.GC()
			sample := []metrics.Sample{{Name: "/gc/gogc:percent"}}
			metrics.Read(sample)
			return sample[0].Value.Uint64() == want
		}, time.Minute, time.Millisecond)
	}
	Start()
	large := make([]byte, 4*headroomBytes)
	settlesAt(minPercent)
	runtime.KeepAlive(large)
	settlesAt(maxPercent)
}
