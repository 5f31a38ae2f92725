package consensus

import (
	"context"
	"sync"
)

// job runs off the driver's goroutine, and returns what the driver does next.
// It may use only what it was given and what no one else writes.
type job func() (then func() error)

// worker runs one job at a time.
type worker struct {
	work func(call, done func())
	post func(func() error) // makes a call on the driver's goroutine
	busy bool
}

func (w *worker) start(j job) {
	w.busy = true
	var then func() error
	w.work(func() { then = j() }, func() {
		w.post(func() error {
			w.busy = false
			return then()
		})
	})
}

// thread is the default of [Config.Work]: one goroutine, whose stack has grown
// to what the application needs.
type thread struct {
	stopped context.Context
	calls   chan [2]func()
	running sync.WaitGroup
}

func (t *thread) work(call, done func()) {
	if t.calls == nil {
		t.calls = make(chan [2]func(), 1)
		t.running.Go(t.run)
	}
	t.calls <- [2]func(){call, done}
}

func (t *thread) run() {
	for {
		select {
		case steps := <-t.calls:
			steps[0]()
			steps[1]()
		case <-t.stopped.Done():
			return
		}
	}
}
