package consensus

import (
	"time"
)

// clock is the local time, and the unit of every wait.
type clock struct {
	now    func() time.Time
	lambda time.Duration
}

func (c clock) after(wait time.Duration) time.Time { return c.now().Add(wait) }

// alarm rings once. The zero value is not set.
type alarm struct{ at time.Time }

// setBy makes sure that the alarm rings no later than at.
func (a *alarm) setBy(at time.Time) { a.at = earliest(a.at, at) }

// rings reports whether the alarm is due, and then clears it.
func (a *alarm) rings(now time.Time) bool {
	if a.at.IsZero() || a.at.After(now) {
		return false
	}
	a.at = time.Time{}
	return true
}

// earliest treats the zero time as never.
func earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
