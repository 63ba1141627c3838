package node

import "sync"

// Errands are done one after another, on other goroutines than that which asks for them. So
// a write to a lane keeps nobody waiting.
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
