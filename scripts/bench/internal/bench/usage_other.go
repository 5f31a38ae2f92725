//go:build !linux

package bench

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// usageOf asks ps, which knows the present resident size and not the peak.
func usageOf(pid int) (usage, error) {
	text, err := output(context.Background(), "ps", "-o", "cputime=,rss=", "-p", strconv.Itoa(pid))
	if err != nil {
		return usage{}, err
	}
	var minutes, seconds float64
	var residentKiB int64
	if _, err := fmt.Sscan(strings.Replace(string(text), ":", " ", 1), &minutes, &seconds, &residentKiB); err != nil {
		return usage{}, fmt.Errorf("ps printed %q: %w", text, err)
	}
	return usage{time.Duration((60*minutes + seconds) * float64(time.Second)), residentKiB << 10}, nil
}

func cpuModel() string {
	text, _ := output(context.Background(), "sysctl", "-n", "machdep.cpu.brand_string")
	return strings.TrimSpace(string(text))
}
