package load

import (
	"context"
	"time"
)

// measureLatency times each transaction from its send to its acknowledgement.
// The last one is waited for, however late, so a stall is never cut off.
func (r *run) measureLatency(ctx context.Context, next source) (*Result, error) {
	var (
		result    Result
		latencies histogram
		tx        []byte
		err       error
	)
	began := time.Now()
	reported := began
	for time.Since(began) < r.Duration {
		if tx, err = next(tx[:0]); err != nil {
			return nil, err
		}
		if tx == nil {
			break
		}
		sent := time.Now()
		height, err := r.nodes[result.Committed%int64(len(r.nodes))].Commit(ctx, tx)
		if err != nil {
			return nil, err
		}
		latencies.add(time.Since(sent), 1)
		if result.Committed++; result.Committed == 1 {
			result.FirstHeight = height
		}
		result.LastHeight = height
		if time.Since(reported) >= time.Second {
			reported = time.Now()
			r.report("%3.0fs  %d committed, median %.2f ms, p99 %.2f ms",
				time.Since(began).Seconds(), result.Committed, latencies.percentile(50), latencies.percentile(99))
		}
	}
	result.Accepted, result.Seconds = result.Committed, time.Since(began).Seconds()
	result.PerSecond, result.Latency = float64(result.Committed)/result.Seconds, latencies.percentiles()
	return &result, nil
}
