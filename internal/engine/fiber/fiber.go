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
	// done means that the job has ended, or if it is still set, called runtime.Goexit.
	done bool
	// These are addresses that a switch touches. They serve only to fetch that memory early.
	touched            [4]uintptr
	goroutine, sp, top uintptr
}

// Fetch asks for all the memory that resuming f will touch. A fiber that has rested
// for long is in a dozen places, and finding each from the last would take a microsecond.
func (f *Fiber) Fetch() {
	cache.FetchLines(f.sp-2*cache.Line, 3+min((f.top-f.sp)/cache.Line, 16))
	cache.FetchLines(f.goroutine, 6)
	for _, at := range f.touched {
		cache.FetchLines(at, 1)
	}
}

// MarkTop notes that the frames above the caller's are not needed until the job ends.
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
		f.yield, f.goroutine, f.touched[3] = yield, gohacks.Goroutine(), gohacks.Touched(yield, false)[0]
		defer f.catchExit()
		for f.job != nil {
			f.job.Run(f)
			f.job, f.done = nil, true
			f.Yield()
		}
	})
	// What the two sides share is what next has captured.
	*(*[3]uintptr)(f.touched[:]) = gohacks.Touched(f.next, true)
	return f
}

// Close ends the idle fibers.
func (p *Pool) Close() { p.CloseAllBut(0) }

// CloseAllBut keeps so many of those that were used last.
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

// Enter and Left are the halves of Resume. After a switch the processor mispredicts every
// return, so a scheduler has these inlined.
func (f *Fiber) Enter() { f.next() }

// Left follows Enter.
func (p *Pool) Left(f *Fiber) {
	if f.done {
		p.settle(f)
	}
}

func (p *Pool) settle(f *Fiber) {
	f.done = false
	if f.job == nil {
		p.idle = append(p.idle, f)
	} else {
		f.bury()
	}
}

// Idle is the pool's list, so that threads can share their fibers out.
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

// bury lets a Goexit finish, and gives it a spare goroutine to take along.
func (f *Fiber) bury() {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f.next()
	}()
	<-done
}
