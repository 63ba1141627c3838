package gate

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

func TestTheGateKeepsStampOrderWhateverThePatternOfTimes(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	var g Queue
	var reference []*core.Message // latest first
	const taken = 1
	var now core.Time
	laddered := false
	for phase := range 120 {
		scale := 1 << r.IntN(40)
		size := 1 << r.IntN(12)
		ties := r.Float64()
		stragglers := r.Float64() / 10
		if phase%20 < 4 {
			size = 3 * longHeap // for the ladder
		}
		g.far.fetch = nil
		g.cold = phase%3 == 0
		if g.cold {
			g.far.fetch = func([]*core.Message) {}
			g.far.until = now + core.Time(100*scale)
		}
		for i := range 3000 {
			for len(reference) == 0 || len(reference) < size && r.IntN(4) > 0 {
				m := new(core.Message)
				m.At, m.Step, m.Seq = now, r.Int64N(3), r.Uint64N(20) // Time Warp can have two messages with one stamp
				d := core.Time(r.ExpFloat64() * float64(scale))
				if r.Float64() < stragglers {
					m.At = max(0, now-d)
				} else if r.Float64() > ties {
					m.At += d
				}
				g.Push(m)
				at, _ := slices.BinarySearchFunc(reference, m, func(a, b *core.Message) int { return b.Compare(&a.Stamp) })
				reference = slices.Insert(reference, at, m)
			}
			want := reference[len(reference)-1]
			reference = reference[:len(reference)-1]
			got := g.First()
			if got.Stamp != want.Stamp || got.Serial == taken {
				t.Fatalf("phase %d, pop %d: got %+v, want %+v", phase, i, got.Stamp, want.Stamp)
			}
			g.Pop()
			got.Serial = taken
			now = want.At
			laddered = laddered || g.far.ladder.count > 0
		}
		if g.Len() != len(reference) {
			t.Fatalf("phase %d: a length of %d, and not %d", phase, g.Len(), len(reference))
		}
	}
	if !laddered {
		t.Error("no queue was long enough for the ladder")
	}
}

// BenchmarkHold is the classic test of an event queue: take the first message, and
// put it back an exponential time later.
func BenchmarkHold(b *testing.B) {
	for _, size := range []int{16, 1 << 10, 1 << 20} {
		var g Queue
		var h quadHeap
		for _, q := range []struct {
			name string
			push func(*core.Message)
			pop  func() *core.Message
		}{
			{"calendar", g.Push, func() *core.Message {
				m := g.First()
				g.Pop()
				return m
			}},
			{"heap", func(m *core.Message) { h.push(timed{m.At, m}) }, func() *core.Message {
				m := h[0].m
				h.pop()
				return m
			}},
		} {
			b.Run(fmt.Sprint(q.name, "/", size), func(b *testing.B) {
				r := rand.New(rand.NewPCG(1, 2))
				for range size {
					q.push(&core.Message{Stamp: core.Stamp{Tick: vtime.Tick{At: core.Time(r.ExpFloat64() * 1e9)}}})
				}
				for b.Loop() {
					m := q.pop()
					m.At += core.Time(r.ExpFloat64() * 1e9)
					q.push(m)
				}
			})
		}
	}
}
