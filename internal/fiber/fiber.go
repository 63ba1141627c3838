// Package fiber pools the coroutines that clients and suspended entries run on.
//
// A fiber is an iter.Pull coroutine: a switch hands the thread over directly,
// at a sixth of the cost of a pair of channels.
package fiber

import (
	"iter"
	"slices"
)

// Job is what a fiber runs.
type Job interface{ Run(*Fiber) }

// Fiber is a stack that can be left and resumed.
type Fiber struct {
	job     Job
	next    func() (struct{}, bool)
	yield   func(struct{}) bool
	exiting bool
}

// Pool keeps the idle fibers of one thread.
type Pool struct{ idle []*Fiber }

// Get returns a fiber that starts job when it is first resumed.
func (p *Pool) Get(job Job) *Fiber {
	if n := len(p.idle) - 1; n >= 0 {
		f := p.idle[n]
		p.idle = p.idle[:n]
		f.job = job
		return f
	}
	f := &Fiber{job: job}
	// Close ends a fiber by resuming it without a job, so stop is not kept.
	f.next, _ = iter.Pull(func(yield func(struct{}) bool) {
		f.yield = yield
		defer f.catchExit()
		for f.job != nil {
			f.job.Run(f)
			f.job = nil
			f.Yield()
		}
	})
	return f
}

// Close ends the idle fibers.
func (p *Pool) Close() {
	for _, f := range p.idle {
		f.next()
	}
	p.idle = slices.Delete(p.idle, 0, len(p.idle))
}

// Resume runs f until it yields, or until its job ends and it joins the pool.
func (p *Pool) Resume(f *Fiber) {
	f.next()
	if f.job == nil {
		p.idle = append(p.idle, f)
	} else if f.exiting {
		f.bury()
	}
}

// Idle is the pool's list, so that threads can share their fibers out.
func (p *Pool) Idle() *[]*Fiber { return &p.idle }

// Yield returns to whoever resumed f.
func (f *Fiber) Yield() { f.yield(struct{}{}) }

// catchExit pauses a runtime.Goexit, which iter.Pull would pass on to the
// goroutine that resumed the fiber.
func (f *Fiber) catchExit() {
	if f.job == nil {
		return
	}
	if r := recover(); r != nil {
		panic(r)
	}
	f.exiting = true
	f.Yield()
}

// bury lets a Goexit finish, and gives it a spare goroutine to take along.
func (f *Fiber) bury() {
	f.exiting = false
	done := make(chan struct{})
	go func() {
		defer close(done)
		f.next()
	}()
	<-done
}
