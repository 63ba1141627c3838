package core

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// queue is the least that an engine can be.
type queue struct {
	*Host
	messages []*Message
}

func (q *queue) Send(m *Message) { q.messages = append(q.messages, m) }
func (q *queue) Call(_ *Client, m *Message) bool {
	q.Send(m)
	return false
}
func (q *queue) Pause(*Client) {}
func (q *queue) Ended(c *Client) *Client {
	q.Retire(c)
	return nil
}
func (q *queue) Alarmed(*Object) {}

// run builds a world, and gives its objects their messages in stamp order.
func run(t *testing.T, build func(*World)) *Host {
	t.Helper()
	w, err := Build(new(settings.Settings), Outside{}, func(s *Scope) error {
		build(s.world)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	q := &queue{Host: NewHost(w, 0)}
	q.Engine = q
	q.IsLocal = func(int32) bool { return true }
	defer q.Close()
	for q.Adopt(q.IsLocal, q.Send); len(q.messages) > 0; {
		slices.SortFunc(q.messages, func(a, b *Message) int { return a.Compare(&b.Stamp) })
		m := q.messages[0]
		q.messages = q.messages[1:]
		if !m.Before(q.Limit) {
			break
		}
		if c, _ := q.Deliver(m); c != nil {
			c.Resume()
		}
	}
	return q.Host
}

// monitorOf declares one with these entries, and returns what calls the nth.
func monitorOf(w *World, group int32, entries ...func(*Monitor)) func(h *Handle, n int) {
	class := NewClass[int]()
	for i, entry := range entries {
		body := Body(func(m *Monitor, _ *Message, _ *Payload) { entry(m) })
		class.Add(&Entry{Name: fmt.Sprint("Entry", i)}).Body.Store(&body)
	}
	m := w.DeclareMonitor(group, "monitor", 0, class, unsafe.Pointer(new(int)))
	return func(h *Handle, n int) { h.o.Call(h.o.Compose(m.Address.Monitor, class.Entries[n])) }
}

// callers declares a client for each entry, which calls it at its time.
func callers(w *World, call func(*Handle, int), times ...Time) {
	for n, at := range times {
		w.DeclareClient(NoGroup, fmt.Sprint("client", n), 0, func(h *Handle) {
			Hold(h, at)
			call(h, n)
		})
	}
}

type diary []string

func (d *diary) at(m *Monitor, what ...any) {
	*d = append(*d, fmt.Sprint(int64(m.Now.At), ":", fmt.Sprint(what...)))
}

func (d *diary) expect(t *testing.T, want string) {
	t.Helper()
	if got := strings.Join(*d, " "); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestASignalHandsOverAtOnceAndTheSignallerComesBeforeNewCalls(t *testing.T) {
	var d diary
	var cond uint64
	run(t, func(w *World) {
		callers(w, monitorOf(w, NoGroup,
			func(m *Monitor) {
				m.Wait(&cond, 0, vtime.Forever)
				d.at(m, "waiter")
				m.hold(5)
			},
			func(m *Monitor) {
				m.Signal(cond, false)
				d.at(m, "signaller")
			},
			func(m *Monitor) { d.at(m, "newcomer") },
		), 1, 2, 3)
	})
	d.expect(t, "2:waiter 7:signaller 7:newcomer")
}

func TestWaitersGoByPriorityAndATimeoutComesBeforeASignal(t *testing.T) {
	var d diary
	var cond uint64
	waiter := func(name string, priority int, timeout Time) func(*Monitor) {
		return func(m *Monitor) { d.at(m, name, m.Wait(&cond, priority, timeout)) }
	}
	run(t, func(w *World) {
		callers(w, monitorOf(w, NoGroup, waiter("low,", 0, vtime.Forever), waiter("high,", 1, vtime.Forever),
			waiter("timed,", 2, 6),
			func(m *Monitor) { m.Signal(cond, true) }), 1, 2, 3, 9)
	})
	d.expect(t, "9:timed,false 9:high,true 9:low,true")
}

func TestAWaitUntilIsAskedAgainAfterEachEntry(t *testing.T) {
	var d diary
	count := 0
	add := func(*Monitor) { count++ }
	run(t, func(w *World) {
		callers(w, monitorOf(w, NoGroup, func(m *Monitor) {
			m.WaitUntil(func() bool { return count == 2 })
			d.at(m, "two")
		}, add, add, add), 1, 2, 3, 4)
	})
	d.expect(t, "3:two")
}

func TestARunEndsThoughAClientIsNeverAnswered(t *testing.T) {
	var cond uint64
	h := run(t, func(w *World) {
		callers(w, monitorOf(w, NoGroup, func(m *Monitor) { m.Wait(&cond, 0, vtime.Forever) }), 4)
	})
	if h.Events != 2 || h.Last != 4 || h.Failure != nil {
		t.Errorf("%d events, up to %v: %v", h.Events, h.Last, h.Failure)
	}
}

func TestMistakesFailTheRunAtTheirTime(t *testing.T) {
	for want, body := range map[string]func(h *Handle, call func(*Handle, int)){
		"a hold for a negative duration": func(h *Handle, _ func(*Handle, int)) { Hold(h, -1) },
		"time overflow":                  func(h *Handle, _ func(*Handle, int)) { Hold(h, vtime.Forever-1) },
		"panic: oops":                    func(*Handle, func(*Handle, int)) { panic("oops") },
		"broke the lookahead":            func(h *Handle, call func(*Handle, int)) { call(h, 0) },
		"no route leads that way":        func(h *Handle, _ func(*Handle, int)) { h.o.Client.Travel(2, 100) },
		"quicker than the route":         func(h *Handle, _ func(*Handle, int)) { h.o.Client.Travel(1, 9) },
	} {
		h := run(t, func(w *World) {
			here := w.In("here").group
			there := w.In("there").group
			beyond := w.In("beyond").group
			w.DeclareRoute(here, there, 10)
			w.DeclareRoute(there, beyond, 10)
			call := monitorOf(w, there, func(*Monitor) {})
			w.DeclareClient(here, "parent", 0, func(h *Handle) {
				Hold(h, 3)
				h.o.StartClosure("child", 0, func(h *Handle) { body(h, call) })
			})
		})
		f := h.Failure
		if f == nil || f.Stamp.At != 3 || !strings.Contains(f.Text, want) || !strings.HasPrefix(f.Text, `"parent/child#1"`) {
			t.Errorf("got %v, want %s", f, want)
		}
	}
}

func TestAMessageCrossesKernelsWholeOrIsMalformed(t *testing.T) {
	h := run(t, func(w *World) { callers(w, monitorOf(w, NoGroup, func(*Monitor) {}), 1) })
	w := h.World
	sent := Message{
		Kind:   Call,
		To:     w.Targets[0].Address,
		Sender: Address{7, 1, NoMonitor},
		Entry:  w.Targets[0].Class.Entries[0],
		Hash:   99,
		By:     "child",
	}
	sent.Stamp = Stamp{Tick{At: 5, Step: 2}, ID{Tick{At: 1}, 3, &w.Objects[1].Origin}, 8}
	data, _ := w.AppendMessage(nil, &sent)
	for n := range len(data) + 1 {
		var got Message
		r := wire.Reader{Rest: data[:n]}
		w.ReadMessage(&r, &got)
		same := got.Stamp == sent.Stamp && got.To == sent.To && got.Sender == sent.Sender && got.Entry == sent.Entry &&
			got.By == sent.By
		if (r.Err == nil) != (n == len(data)) || r.Err == nil && !same {
			t.Errorf("%d of %d bytes: %+v, %v", n, len(data), got, r.Err)
		}
	}
}
