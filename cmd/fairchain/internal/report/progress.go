package report

import (
	"fmt"
	"io"
	"strings"
	"time"
)

const barWidth = 30

// Progress shows how far long work has got. Quick work shows nothing.
type Progress struct {
	out      io.Writer
	terminal bool
	now      func() time.Time

	step          string
	started, next time.Time
	drawn         bool
}

// NewProgress returns a bar that is redrawn on a terminal, and is otherwise a
// line every ten seconds.
func NewProgress(out io.Writer, terminal bool) *Progress {
	return &Progress{out: out, terminal: terminal, now: time.Now}
}

// Update says that done of a step's total heights are done.
func (p *Progress) Update(step string, done, total int64) {
	now, pause := p.now(), 10*time.Second
	if p.terminal {
		pause = 200 * time.Millisecond
	}
	if step != p.step {
		p.step, p.started, p.next = step, now, now.Add(pause)
	}
	if done >= total {
		p.clear()
		return
	}
	if now.Before(p.next) {
		return
	}
	p.next = now.Add(pause)
	part := float64(done) / float64(total)
	left := time.Duration(float64(now.Sub(p.started)) * (1 - part) / part).Round(time.Second)
	text := fmt.Sprintf("%d of %d heights, %s left", done, total, left)
	if !p.terminal {
		fmt.Fprintf(p.out, "%s: %s\n", step, text)
		return
	}
	filled := int(part * barWidth)
	fmt.Fprintf(p.out, "\r\x1b[K%s [%s%s] %s", step, strings.Repeat("#", filled), strings.Repeat("-", barWidth-filled), text)
	p.drawn = true
}

// Stop removes the bar and shows no more.
func (p *Progress) Stop() {
	p.clear()
	p.out = io.Discard
}

func (p *Progress) clear() {
	if p.drawn {
		fmt.Fprint(p.out, "\r\x1b[K")
		p.drawn = false
	}
}
