package consensus

import (
	"slices"
)

// Each validator's messages for later heights are kept within these bounds. The
// oldest go first: catch-up covers their heights, and the newest let this node
// vote the moment it arrives.
const (
	laterLength = 256
	laterBytes  = 16 << 20
)

// backlog holds messages until their height comes.
type backlog struct {
	messages []*message
	size     int
}

func (b *backlog) add(m *message) {
	b.messages = append(b.messages, m)
	b.size += m.size
	for len(b.messages) > laterLength || b.size > max(laterBytes, m.size) {
		b.size -= b.messages[0].size
		b.messages[0], b.messages = nil, b.messages[1:]
	}
}

// take removes the messages up to a height, and returns those of that height.
func (b *backlog) take(height int64) (due []*message) {
	b.messages = slices.DeleteFunc(b.messages, func(m *message) bool {
		if m.Height == height {
			due = append(due, m)
		}
		if m.Height <= height {
			b.size -= m.size
		}
		return m.Height <= height
	})
	return due
}
