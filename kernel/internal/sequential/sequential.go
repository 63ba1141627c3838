package sequential

import (
	"container/heap"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

type sequential struct {
	*node.Kernel
	queue messageHeap
	// watch, in a checked run, is told of each message before it is taken.
	watch func(*core.Message)
	// swept is the length of the queue after the last sweep.
	swept int
}

// New returns the engine for a kernel.
func New(k *node.Kernel) node.Engine {
	k.PauseFrom = -1 // every hold then pauses its client, so that none runs ahead
	s := &sequential{Kernel: k}
	k.Engine = s
	if k.Checker != nil {
		s.watch = k.Checker.Gate(s.Earliest)
	}
	return s
}

// Schedule takes the messages in order, up to the kernel's bound, and then holds a round to learn the next bound.
func (s *sequential) Schedule() {
	for {
		began := s.Clock()
		s.sweep()
		for s.Earliest().Before(s.Bound) {
			m := heap.Pop(&s.queue).(*core.Message)
			if s.watch != nil {
				s.watch(m)
			}
			c, _ := s.Deliver(m) // with no shortcuts, no entry keeps this stack
			if c != nil {
				c.Resume()
			}
			s.Free(m)
			if s.Alarm.Load() || s.needsSweep() {
				break
			}
		}
		s.Timeline(0).Add(began, s.Clock(), -1)

		// The earliest message may be the wake of a holding client, and lookahead does not count from a
		// wake. So the kernel promises nothing beyond that tick.
		more := s.Agree(s.Earliest(), func() {})
		if !more {
			return
		}
	}
}

// minSweep is a length below which dead timers cost too little to be worth a sweep.
const minSweep = 4096

// needsSweep reports whether the queue has doubled since it was last swept.
func (s *sequential) needsSweep() bool { return len(s.queue) > 2*s.swept+minSweep }

// sweep drops the timers that have lost their purpose, if they may be piling up.
func (s *sequential) sweep() {
	if s.needsSweep() {
		s.queue = slices.DeleteFunc(s.queue, s.DropIfDead)
		heap.Init(&s.queue)
		s.swept = len(s.queue)
	}
}

func (s *sequential) Send(m *core.Message) {
	if s.Here(m.To.Group) {
		s.Receive(m)
	} else {
		s.Export(m)
	}
}

func (s *sequential) Receive(m *core.Message) { heap.Push(&s.queue, m) }
func (s *sequential) Pause(c *core.Client)    { c.Sleep(c.Now) }
func (s *sequential) Alarmed(*core.Object)    {}

func (s *sequential) Welcome(c *core.Client) {
	s.AddClient(c)
	s.Receive(c.WakeAt(c.Now))
}

func (s *sequential) Call(_ *core.Client, m *core.Message) bool {
	s.Send(m)
	return false
}

func (s *sequential) Ended(c *core.Client) *core.Client {
	s.Retire(c)
	return nil
}

func (s *sequential) Placed()     {}
func (s *sequential) Rest()       {}
func (s *sequential) Queued() int { return len(s.queue) }

func (s *sequential) Earliest() vtime.Tick {
	if len(s.queue) == 0 {
		return vtime.Never
	}
	return s.queue[0].Tick
}

func (s *sequential) Drain(visit func(*core.Message)) {
	for _, m := range s.queue {
		visit(m)
	}
	s.queue = nil
}

type messageHeap []*core.Message

func (h messageHeap) Len() int           { return len(h) }
func (h messageHeap) Less(i, j int) bool { return h[i].Precedes(&h[j].Stamp) }
func (h messageHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *messageHeap) Push(m any)        { *h = append(*h, m.(*core.Message)) }

func (h *messageHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
