package gate

import (
	"math/bits"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// Queue holds messages in stamp order. Its zero value is empty.
//
// It is a calendar queue: time is cut into days, each with a sorted list. A day is about as long as the
// gap between two events, so that a message is filed and found with hardly a comparison. Whatever
// does not suit the calendar goes to a heap: what is too far ahead, what is in
// the past, and what finds its day crowded. So no pattern of times costs much
// more than the heap alone would.
type Queue struct {
	// front is the earliest message of all, and head is the earliest in the calendar.
	front, head *core.Message
	// A few messages, most of which come first or last, need no calendar. days is then nil, and they are one list,
	// from head to tail.
	tail *core.Message
	// days holds a sorted list for each of the days from today on, in a ring, and
	// busy a bit for each that is not empty.
	days  []*core.Message
	busy  []uint64
	today uint64
	shift uint // a day is 1<<shift long
	filed int  // how many messages the calendar, or the list, has
	// lenAfterSweep is the length after the last sweep.
	lenAfterSweep int
	far           farQueue
	// cold means that the messages no longer fit in the processor's cache. The calendar is then kept short, since
	// filing a message touches its neighbours, and each may be a cache miss.
	cold bool

	// untilFit counts down the pops until the calendar is fitted again. instants counts the distinct times that
	// have been popped since the last fit.
	untilFit, instants int
	// misfits counts the pops from the far queue since the last fit. calendarFits is for how many more fits the
	// queue must keep a calendar, because a single list has proved too crowded.
	misfits, calendarFits int
	// lastPop is the time of the last message popped, and lastFit is what that was at the last fit.
	lastFit, lastPop core.Time
}

// maxWalk is how many messages of one list an insertion walks past, before it turns to the far queue.
const maxWalk = 6

// First returns the earliest message, or nil.
func (g *Queue) First() *core.Message { return g.front }

// Len counts the messages.
func (g *Queue) Len() int { return g.filed + g.far.len() }

// Earliest is the tick of the first message, or Never.
func (g *Queue) Earliest() vtime.Tick {
	if g.front != nil {
		return g.front.Tick
	}
	return vtime.Never
}

// Push adds a message. The queue uses its Next field until it is popped.
func (g *Queue) Push(m *core.Message) {
	if g.front == nil || m.Precedes(&g.front.Stamp) {
		g.front = m
	}
	if g.days == nil {
		g.pushToList(m)
		return
	}
	day := uint64(m.At) >> (g.shift & 63) // the mask spares the compiler a check of the shift
	// A day in the past wraps round to a huge number, so this one test finds those too.
	if day-g.today >= uint64(len(g.days)) {
		g.far.push(m)
		return
	}
	i := day & uint64(len(g.days)-1)
	link := &g.days[i]
	for n := 0; *link != nil && !m.Precedes(&(*link).Stamp); link = &(*link).Next {
		n++
		if n > maxWalk {
			g.far.push(m)
			return
		}
	}
	m.Next = *link
	*link = m
	g.busy[i/64] |= 1 << (i % 64)
	g.filed++
	if g.front == m || g.head == nil || m.Precedes(&g.head.Stamp) {
		g.head = m
	}
}

// pushToList is Push while there is no calendar.
func (g *Queue) pushToList(m *core.Message) {
	link := &g.head
	if *link != nil && g.tail.At < m.At {
		link = &g.tail.Next
	}
	for n := 0; *link != nil && !m.Precedes(&(*link).Stamp); link = &(*link).Next {
		n++
		if n > maxWalk {
			g.far.push(m)
			return
		}
	}
	m.Next = *link
	*link = m
	if m.Next == nil {
		g.tail = m
	}
	g.filed++
}

// Pop removes the message that First returned.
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
	far := g.far.first
	if far.m != nil && (g.head == nil || far.precedes(timed{g.head.At, g.head})) {
		g.front = far.m
	}

	g.instants += int(min(uint64(m.At-g.lastPop), 1)) // one more if the time has changed, with no branch
	g.lastPop = m.At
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

	// Find the first busy day from i on, round the ring.
	word := g.busy[w] >> (i % 64) << (i % 64)
	for word == 0 {
		w = (w + 1) & uint64(len(g.busy)-1)
		word = g.busy[w]
	}
	g.head = g.days[w*64+uint64(bits.TrailingZeros64(word))]
}

const (
	// A calendar has a power of two of days: more than daysPerMessage for each message, and at least
	// minDays. A cold one has coldDays, which is one word of busy.
	daysPerMessage, minDays, coldDays = 4, 512, 64
	// maxListed is how many messages may do without a calendar.
	maxListed = 256
	// A list that sends more than maxMisfits to the far queue between two fits gives way to a calendar,
	// for at least fitsAfterMisfits.
	maxMisfits, fitsAfterMisfits = 32, 256
)

// fit works out the best length and number of days for the messages of late, and rebuilds the calendar if
// it is far from those.
func (g *Queue) fit() {
	size := g.Len()
	shift := g.shift
	if g.lastPop > g.lastFit && g.instants > 0 {
		gap := uint64(g.lastPop-g.lastFit) / uint64(g.instants)
		shift = uint(max(bits.Len64(gap), 1) - 1)
	}
	g.calendarFits--
	if g.days == nil && g.misfits > maxMisfits {
		g.calendarFits = fitsAfterMisfits
	}
	days := max(1<<bits.Len(uint(daysPerMessage*size)), minDays)
	if g.cold {
		days = coldDays
	} else if size <= maxListed && g.calendarFits < 0 {
		days = 0
	}

	// A rebuild costs as much as the queue is long, so a long queue is fitted seldom, unless its calendar is small.
	g.untilFit = min(max(size, 1024), 4*len(g.days)+256)
	g.instants = 0
	g.lastFit = g.lastPop
	g.misfits = 0

	staysList := days == 0 && g.days == nil
	lengthSuits := max(shift, g.shift)-min(shift, g.shift) < 2
	numberSuits := days <= len(g.days) && len(g.days) < 8*days
	if staysList || lengthSuits && numberSuits {
		return
	}
	g.rebuild(days, shift)
}

// rebuild files the messages anew, in a calendar of so many days of length 1<<shift, or for 0 days in a list.
func (g *Queue) rebuild(days int, shift uint) {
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
	g.today = uint64(g.lastPop) >> shift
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
			next := m.Next
			m.Next = all
			all = m
			m = next
		}
	}
	clear(g.days)
	clear(g.busy)
	g.front = g.far.first.m
	g.head = nil
	g.filed = 0
	return all
}

// TakeAll empties the queue into a list that is linked by Next, in no particular order.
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

// Drain empties the queue, and visits each message, in no particular order. visit may push messages.
func (g *Queue) Drain(visit func(*core.Message)) {
	for next := g.TakeAll(); next != nil; {
		m := next
		next = m.Next
		visit(m)
	}
}

// minSweep is a length below which dead messages cost too little to be worth a sweep.
const minSweep = 4096

// NeedsSweep reports whether the queue has doubled since it was last swept.
func (g *Queue) NeedsSweep() bool { return g.Len() > 2*g.lenAfterSweep+minSweep }

// Sweep gives each message to drop, and keeps those for which that returns false.
func (g *Queue) Sweep(drop func(*core.Message) bool) {
	g.Drain(func(m *core.Message) {
		if !drop(m) {
			g.Push(m)
		}
	})
	g.lenAfterSweep = g.Len()
}
