package bench

import (
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

func usageOf(pid int) (usage, error) {
	// This is clock_getcpuclockid. The ticks in /proc are too coarse for an idle node.
	const schedulerClock = 2
	var cpu unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|schedulerClock), &cpu); err != nil {
		return usage{}, fmt.Errorf("CPU time of process %d: %w", pid, err)
	}
	var peakKiB int64
	if _, err := fmt.Sscan(procField(fmt.Sprintf("/proc/%d/status", pid), "VmHWM"), &peakKiB); err != nil {
		return usage{}, fmt.Errorf("peak memory of process %d: %w", pid, err)
	}
	return usage{time.Duration(cpu.Nano()), peakKiB << 10}, nil
}

func cpuModel() string { return procField("/proc/cpuinfo", "model name") }

// procField is the value on a file's first "name: value" line, or "".
func procField(path, name string) string {
	data, _ := os.ReadFile(path)
	for line := range strings.Lines(string(data)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
