// Package gctune sets the garbage collector's pace for a node process.
//
// A node keeps little and allocates fast, so Go's default, which collects
// whenever the heap doubles, runs many times a second. A fixed higher GOGC would
// multiply a large heap too, and a memory limit would make one thrash. So the
// heap is allowed to grow by a fixed amount, or by half if that is more.
package gctune

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	headroomBytes = 40 << 20
	// The runtime's smallest heap goal is 4 MiB times the percentage over 100.
	maxPercent = 100 * headroomBytes / (4 << 20)
	minPercent = 50
)

// Start sets the pace after every collection, for the rest of the process's
// life. It does nothing if the operator has set GOGC.
func Start() {
	if os.Getenv("GOGC") == "" {
		adjust(struct{}{})
	}
}

func adjust(struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(percent(live[0].Value.Uint64()))
	// The next collection frees this pointer, which calls adjust again.
	runtime.AddCleanup(new(*byte), adjust, struct{}{})
}

func percent(liveBytes uint64) int {
	return int(min(max(100*headroomBytes/max(liveBytes, 1), minPercent), maxPercent))
}
