package fiber

import (
	"runtime"
	"slices"
	"testing"
)

type job func(*Fiber)

func (j job) Run(f *Fiber) { j(f) }

func TestAFiberTakesTurnsWithItsCallerAndIsUsedAgain(t *testing.T) {
	var p Pool
	defer p.Close()
	steps := ""
	f := p.Get(job(func(f *Fiber) {
		steps += "a"
		f.Yield()
		steps += "c"
	}))
	p.Resume(f)
	steps += "b"
	p.Resume(f)
	if steps != "abc" || !slices.Equal(*p.Idle(), []*Fiber{f}) {
		t.Errorf("the steps are %q, and %d fibers are idle", steps, len(*p.Idle()))
	}
}

func TestGoexitEndsTheFiberAndNotItsCaller(t *testing.T) {
	var p Pool
	p.Resume(p.Get(job(func(*Fiber) { runtime.Goexit() })))
	if len(*p.Idle()) != 0 {
		t.Error("a dead fiber joined the pool")
	}
}
