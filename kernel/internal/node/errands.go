package node

import "sync"

// Errands is a queue of functions that are called one after another, in the background. It is used for writes to a
// lane, which may block for long. The zero value is ready for use.
type Errands struct {
	mu   sync.Mutex
	last chan struct{}
}

// Do has f called after those that were asked for before.
func (e *Errands) Do(f func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	before := e.last
	done := make(chan struct{})
	e.last = done
	go func() {
		defer close(done)
		if before != nil {
			<-before
		}
		f()
	}()
}

// Wait returns when all that were asked for are done.
func (e *Errands) Wait() {
	e.mu.Lock()
	last := e.last
	e.mu.Unlock()
	if last != nil {
		<-last
	}
}
