package kernel

import (
	"container/heap"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// sequential is the reference engine. Everything goes through one queue, holds
// and replies too, so objects run in stamp order and nothing anticipates. It
// shares no queue and no shortcut with the engines that are checked against it.
type sequential struct {
	*kernel
	queue messageHeap
	watch func(*core.Message)
}

func newSequential(k *kernel) *sequential {
	k.Horizon = -1
	s := &sequential{kernel: k}
	if k.Engine = s; k.checker != nil {
		s.watch = k.checker.gate(s.earliest)
	}
	return s
}

func (s *sequential) run() {
	for {
		began := s.station.clock()
		for s.earliest().Before(s.Bound) {
			m := heap.Pop(&s.queue).(*core.Message)
			if s.watch != nil {
				s.watch(m)
			}
			if c, _ := s.Deliver(m); c != nil {
				c.Resume()
			}
			if s.Free(m); s.Alarm.Load() {
				break
			}
		}
		s.timeline(0).Add(began, s.station.clock(), -1)
		// A holding client's wake is no message in the sense of lookahead.
		if !s.agree(s.earliest(), func() {}) {
			return
		}
	}
}

func (s *sequential) Send(m *core.Message) {
	if s.here(m.To.Group) {
		s.receive(m)
	} else {
		s.export(m)
	}
}

func (s *sequential) receive(m *core.Message) { heap.Push(&s.queue, m) }
func (s *sequential) Pause(c *core.Client)    { c.Sleep(c.Now) }
func (s *sequential) Alarmed(*core.Object)    {}

func (s *sequential) Call(_ *core.Client, m *core.Message) bool {
	s.Send(m)
	return false
}

func (s *sequential) Ended(c *core.Client) *core.Client {
	s.Retire(c)
	return nil
}

func (s *sequential) placed()     {}
func (s *sequential) rest()       {}
func (s *sequential) queued() int { return len(s.queue) }

func (s *sequential) earliest() tick {
	if len(s.queue) == 0 {
		return vtime.Never
	}
	return s.queue[0].Tick
}

func (s *sequential) drain(visit func(*core.Message)) {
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
