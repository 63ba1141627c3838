package gate

import (
	"math/bits"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// Queue holds messages in stamp order. Its zero value is empty.
//
// It is a calendar queue, whose days are about as long as the gap between two
// events, so that a message is filed and found with hardly a comparison. Whatever
// does not suit the calendar goes to a heap: what is too far ahead, what is in
// the past, and what finds its day crowded. So no pattern of times costs much
// more than the heap alone would.
type Queue struct {
	// front is the earliest message of all, and head that in the calendar.
	front, head *core.Message
	// A few messages, most of which come first or last, need no calendar. They are then one
	// list, from head to tail.
	tail *core.Message
	// days holds a sorted list for each of the days from today on, in a ring, and
	// busy a bit for each that is not empty.
	days  []*core.Message
	busy  []uint64
	today uint64
	shift uint // a day is 1<<shift long
	filed int
	// swept is the length after the last sweep.
	swept int
	far   farQueue
	// cold means that the messages no longer fit in the cache. The calendar is then short,
	// since filing a message touches its neighbours.
	cold bool

	// The calendar is fitted again after untilFit pops, to the number of instants
	// that they had since the time since.
	untilFit, instants int
	// misfits counts those that came from the heap, and listless the fits since a list had too many.
	misfits, listless int
	since, last       core.Time
}

// crowd is how many messages of one day an insertion walks past.
const crowd = 6

// First returns the earliest message, or nil.
func (g *Queue) First() *core.Message { return g.front }

func (g *Queue) Len() int { return g.filed + g.far.len() }

func (g *Queue) Earliest() vtime.Tick {
	if g.front != nil {
		return g.front.Tick
	}
	return vtime.Never
}

func (g *Queue) Push(m *core.Message) {
	if g.front == nil || m.Precedes(&g.front.Stamp) {
		g.front = m
	}
	if g.days == nil {
		g.list(m)
		return
	}
	day := uint64(m.At) >> (g.shift & 63)
	if day-g.today >= uint64(len(g.days)) {
		g.far.push(m)
		return
	}
	i := day & uint64(len(g.days)-1)
	link := &g.days[i]
	for n := 0; *link != nil && !m.Precedes(&(*link).Stamp); link = &(*link).Next {
		n++
		if n > crowd {
			g.far.push(m)
			return
		}
	}
	m.Next, *link = *link, m
	g.busy[i/64] |= 1 << (i % 64)
	g.filed++
	if g.front == m || g.head == nil || m.Precedes(&g.head.Stamp) {
		g.head = m
	}
}

// list is push while there is no calendar.
func (g *Queue) list(m *core.Message) {
	link := &g.head
	if *link != nil && g.tail.At < m.At {
		link = &g.tail.Next
	}
	for n := 0; *link != nil && !m.Precedes(&(*link).Stamp); link = &(*link).Next {
		n++
		if n > crowd {
			g.far.push(m)
			return
		}
	}
	m.Next, *link = *link, m
	if m.Next == nil {
		g.tail = m
	}
	g.filed++
}

// Pop removes the message that first returned.
func (g *Queue) Pop() {
	m := g.front
	day := uint64(m.At) >> (g.shift & 63)
	switch {
	case m != g.head:
		g.today = max(g.today, day)
		g.far.pop()
		g.misfits++
	case g.days == nil:
		g.head = m.Next
		g.filed--
	default:
		g.today = max(g.today, day)
		g.unfile(day & uint64(len(g.days)-1))
	}
	g.front = g.head
	if far := g.far.first; far.m != nil && (g.head == nil || far.precedes(timed{g.head.At, g.head})) {
		g.front = far.m
	}

	g.instants += int(min(uint64(m.At-g.last), 1))
	g.last = m.At
	g.untilFit--
	if g.untilFit < 0 {
		g.fit()
	}
}

// unfile removes the head from day i, and finds the next.
func (g *Queue) unfile(i uint64) {
	next := g.head.Next
	g.days[i] = next
	var emptied uint64
	if next == nil {
		emptied = 1
	}
	w := i / 64
	g.busy[w] &^= emptied << (i % 64)
	g.filed--
	if g.filed == 0 {
		g.head = nil
		return
	}
	word := g.busy[w] >> (i % 64) << (i % 64)
	for word == 0 {
		w = (w + 1) & uint64(len(g.busy)-1)
		word = g.busy[w]
	}
	g.head = g.days[w*64+uint64(bits.TrailingZeros64(word))]
}

// fit rebuilds the calendar if its days are far from the best length or number.
func (g *Queue) fit() {
	size := g.Len()
	shift := g.shift
	days := max(1<<bits.Len(uint(4*size)), 512)
	if g.cold {
		days = 64
	}
	if g.last > g.since && g.instants > 0 {
		shift = uint(max(bits.Len64(uint64(g.last-g.since)/uint64(g.instants)), 1) - 1)
	}
	g.listless--
	if g.days == nil && g.misfits > 32 {
		g.listless = 256
	}
	g.untilFit = min(max(size, 1024), 4*len(g.days)+256)
	g.instants = 0
	g.since = g.last
	g.misfits = 0
	if size <= 256 && g.listless < 0 && !g.cold {
		days = 0
	}
	if days == 0 && g.days == nil || max(shift, g.shift)-min(shift, g.shift) < 2 && days <= len(g.days) && 8*days > len(g.days) {
		return
	}
	// A cold queue has nearly all its messages beyond any calendar, so they stay where they are.
	take := g.TakeAll
	if g.cold {
		take = g.takeFiled
	}
	all := take()
	if days == 0 {
		g.days, g.busy = nil, nil
	} else if days != len(g.days) {
		g.busy = cache.Padded[uint64](days/64, 0)
		g.days = make([]*core.Message, days)
	}
	g.shift = shift
	g.today = uint64(g.last) >> shift
	for all != nil {
		m := all
		all = m.Next
		g.Push(m)
	}
}

// takeFiled empties the calendar into a list.
func (g *Queue) takeFiled() (all *core.Message) {
	lists := g.days
	if lists == nil {
		lists = []*core.Message{g.head}
	}
	for _, m := range lists {
		for m != nil {
			m, m.Next, all = m.Next, all, m
		}
	}
	clear(g.days)
	clear(g.busy)
	g.front = g.far.first.m
	g.head = nil
	g.filed = 0
	return all
}

// TakeAll empties the gate into a list, in no particular order.
func (g *Queue) TakeAll() *core.Message {
	all := g.takeFiled()
	for _, list := range [][]timed{g.far.heap, g.far.soon} {
		for _, e := range list {
			e.m.Next, all = all, e.m
		}
	}
	g.far.ladder.drain(func(e timed) { e.m.Next, all = all, e.m })
	g.front = nil
	g.far.first = timed{}
	g.far.heap = g.far.heap[:0]
	g.far.soon = nil
	return all
}

func (g *Queue) Drain(visit func(*core.Message)) {
	for next := g.TakeAll(); next != nil; {
		m := next
		next = m.Next
		visit(m)
	}
}

// NeedsSweep reports whether the queue has doubled since it was last swept.
func (g *Queue) NeedsSweep() bool { return g.Len() > 2*g.swept+4096 }

// Sweep gives each message to drop, and keeps those for which that returns false.
func (g *Queue) Sweep(drop func(*core.Message) bool) {
	g.Drain(func(m *core.Message) {
		if !drop(m) {
			g.Push(m)
		}
	})
	g.swept = g.Len()
}
