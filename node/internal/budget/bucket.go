package budget

import (
	"math"
	"sync"
	"time"
)

// bucket is a token bucket of processor time. Unlike rate.Limiter it is charged
// after the work, when the cost is known, and so can fall into any debt.
type bucket struct {
	share float64 // of one core
	burst time.Duration

	mu      sync.Mutex
	balance time.Duration
	at      time.Time // of the balance
}

func newBucket(share float64, burst time.Duration) *bucket {
	return &bucket{share: share, burst: burst, balance: burst, at: time.Now()}
}

func (b *bucket) add(amount time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.refill()
	b.balance = min(b.balance+amount, b.burst)
}

// delay returns the time until the bucket is out of debt.
func (b *bucket) delay() time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.balance < 0 {
		b.refill()
	}
	return time.Duration(math.Ceil(float64(max(0, -b.balance)) / b.share))
}

func (b *bucket) refill() {
	now := time.Now()
	b.balance = min(b.balance+time.Duration(math.Ceil(float64(now.Sub(b.at))*b.share)), b.burst)
	b.at = now
}
