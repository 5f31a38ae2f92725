package trial

import (
	"math/rand/v2"
	"time"

	"github.com/fairchain/fairchain/internal/base/regions"
)

// The delay between the parts of a partition, as in the paper.
const (
	PartitionDelay  = 4 * time.Second
	partitionJitter = time.Second
)

// A Network draws the delay of one message, sent at the given time.
type Network func(random *rand.Rand, from, to int, now time.Duration) time.Duration

// Gaussian delays each message independently. A negative draw counts as zero.
func Gaussian(mean, deviation time.Duration) Network {
	return func(random *rand.Rand, _, _ int, _ time.Duration) time.Duration {
		return max(0, mean+time.Duration(random.NormFloat64()*float64(deviation)))
	}
}

// Partitioned splits the nodes into three consecutive parts, and slows what is
// sent between them before the given time.
func (n Network) Partitioned(nodes int, until time.Duration) Network {
	across := Gaussian(PartitionDelay, partitionJitter)
	return func(random *rand.Rand, from, to int, now time.Duration) time.Duration {
		if now < until && 3*from/nodes != 3*to/nodes {
			return across(random, from, to, now)
		}
		return n(random, from, to, now)
	}
}

// WithSlowSender gives everything that one node sends a fixed delay.
func (n Network) WithSlowSender(node int, delay time.Duration) Network {
	return func(random *rand.Rand, from, to int, now time.Duration) time.Duration {
		if from == node {
			return delay
		}
		return n(random, from, to, now)
	}
}

// Regional puts node 0 in the given seat of the ten-region model and the others
// after it. Queues add an exponential delay whose mean is 5% of the link's.
func Regional(nodes, seat int) Network {
	var links [regions.Count][regions.Count]time.Duration
	for from := range links {
		for to := range links {
			links[from][to] = regions.Delay(from, to)
		}
	}
	region := func(node int) int { return (node + seat) % nodes % regions.Count }
	return func(random *rand.Rand, from, to int, _ time.Duration) time.Duration {
		link := links[region(from)][region(to)]
		return link + time.Duration(random.ExpFloat64()*float64(link/20))
	}
}
