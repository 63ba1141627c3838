// Package fiber pools the coroutines that clients and suspended entries run on.
//
// A fiber is an iter.Pull coroutine: a switch hands the thread over directly,
// at a sixth of the cost of a pair of channels.
//
// The invariant: a fiber runs only while the one that resumed it waits, so the two
// share memory with no lock. Go ends the process if a fiber switches under runtime.LockOSThread.
package fiber

import (
	"iter"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
)

// Job is what a fiber runs.
type Job interface{ Run(*Fiber) }

// Fiber is a stack that can be left and resumed.
type Fiber struct {
	job   Job
	next  func() (struct{}, bool)
	yield func(struct{}) bool
	// done means that the job has ended. If job is still set, it ended by calling runtime.Goexit.
	done bool
	// These are addresses that a switch touches: the coroutine's shared variables, its goroutine, and the two ends
	// of the stack that is in use. They serve only to prefetch that memory.
	touched            [4]uintptr
	goroutine, sp, top uintptr
}

// Fetch prefetches all the memory that resuming f will touch. That lies in a dozen places, which have left the cache
// if f has been idle for long. Missing them one after another would take a microsecond.
func (f *Fiber) Fetch() {
	const (
		linesBelow     = 2  // the frames of the switch itself lie below sp
		maxStackLines  = 16 // frames further up are not needed at once
		goroutineLines = 6  // about the size of Go's record of a goroutine
	)
	cache.FetchLines(f.sp-linesBelow*cache.Line, linesBelow+1+min((f.top-f.sp)/cache.Line, maxStackLines))
	cache.FetchLines(f.goroutine, goroutineLines)
	for _, at := range f.touched {
		cache.FetchLines(at, 1)
	}
}

// MarkTop notes that the frames above the caller's are not needed until the job ends, so Fetch can skip them.
func (f *Fiber) MarkTop() {
	var here byte
	f.top = uintptr(unsafe.Pointer(&here))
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
		f.goroutine = gohacks.Goroutine()
		f.touched[3] = gohacks.Touched(yield, false)[0]
		defer f.catchExit()
		for f.job != nil {
			f.job.Run(f)
			f.job, f.done = nil, true
			f.Yield()
		}
	})
	// The variables that the two sides of the coroutine share are those that next has captured.
	*(*[3]uintptr)(f.touched[:]) = gohacks.Touched(f.next, true)
	return f
}

// Close ends the idle fibers.
func (p *Pool) Close() { p.CloseAllBut(0) }

// CloseAllBut ends the idle fibers, except for so many of the most recently used.
func (p *Pool) CloseAllBut(kept int) {
	n := max(len(p.idle)-kept, 0)
	for _, f := range p.idle[:n] {
		f.next()
	}
	p.idle = slices.Delete(p.idle, 0, n)
}

// Resume runs f until it yields, or until its job ends and it joins the pool.
func (p *Pool) Resume(f *Fiber) {
	f.Enter()
	p.Left(f)
}

// Enter runs f until it yields or its job ends. The caller must then call Left. Together they are Resume, in halves
// that are small enough to be inlined. A scheduler wants that, since after a switch of stacks the processor
// mispredicts every return.
func (f *Fiber) Enter() { f.next() }

// Left must follow Enter. It takes f back if its job has ended.
func (p *Pool) Left(f *Fiber) {
	if f.done {
		p.reclaim(f)
	}
}

// reclaim puts a fiber whose job has ended in the pool. One whose job called runtime.Goexit cannot be used again.
func (p *Pool) reclaim(f *Fiber) {
	f.done = false
	if f.job == nil {
		p.idle = append(p.idle, f)
	} else {
		f.finishExit()
	}
}

// Idle returns the pool's own list, so that threads can move fibers between their pools.
func (p *Pool) Idle() *[]*Fiber { return &p.idle }

// Yield returns to whoever resumed f.
func (f *Fiber) Yield() {
	var here byte
	f.sp = uintptr(unsafe.Pointer(&here))
	f.yield(struct{}{})
}

// catchExit pauses a runtime.Goexit, which iter.Pull would pass on to the
// goroutine that resumed the fiber.
func (f *Fiber) catchExit() {
	if f.job == nil {
		return
	}
	if r := recover(); r != nil {
		panic(r)
	}
	f.done = true
	f.Yield()
}

// finishExit lets a paused Goexit finish. iter.Pull then ends the goroutine that resumed the fiber too, so that is a
// new one, made for the purpose.
func (f *Fiber) finishExit() {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f.next()
	}()
	<-done
}
