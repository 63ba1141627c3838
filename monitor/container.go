package monitor

import (
	"math"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// Container is a stock monitor for bulk, such as fuel in a tank. Puts wait for
// room and gets for stock, each in their own line with no overtaking. It reports
// the statistics that a [Store] does.
type Container struct {
	ref      ref
	capacity float64
}

// NewContainer declares a container that holds stock at first, and up to
// capacity, which may be infinite.
func NewContainer(w *sim.World, name string, capacity, stock float64, settings ...Setting) Container {
	c := configure(w, name, settings, anotherKind)
	if !(capacity > 0 && stock >= 0 && stock <= capacity && stock-stock == 0) {
		refuse(w, name, "a container with a capacity of %v cannot start with %v", capacity, stock)
	}
	return Container{declareStock(w, name, describeContainer, container{
		Capacity: capacity,
		Amount:   stock,
		Drift:    decimalExcess(stock),
		Desk:     c.desk(),
		Stock:    c.gauge("stock"),
	}, c), capacity}
}

// Put waits until the amount fits, and adds it, on the terms [Priority] and
// [Patience]. The error is [ErrTimeout], [ErrQueueFull] or an [*Interrupted].
func (c Container) Put(a sim.Actor, amount float64, terms ...Term) error {
	return c.move(a, containerPut, "put %v into", amount, terms)
}

// Get waits until the amount is there, and takes it. Its terms and errors are
// those of Put.
func (c Container) Get(a sim.Actor, amount float64, terms ...Term) error {
	return c.move(a, containerGet, "get %v from", amount, terms)
}

func (c Container) move(a sim.Actor, entry int, what string, amount float64, terms []Term) error {
	o := c.ref.acting(a)
	if amount > c.capacity {
		o.Failf("asked to "+what+" container %q, which is more than its capacity of %v", amount, c.ref.target(o).Name, c.capacity)
	} else if amount < 0 || amount-amount != 0 {
		o.Failf("asked to "+what+" container %q: an amount must be finite and not negative", amount, c.ref.target(o).Name)
	}
	_, err := request[stock.Status](o, c.ref, entry, putting[float64]{termsOf(o, terms, lineTerms), amount})
	return err
}

// WaitAbove waits until the stock is above a level, and takes none. Its term is [Patience].
func (c Container) WaitAbove(a sim.Actor, level float64, terms ...Term) error {
	return c.watch(a, watching{Level: level}, terms)
}

// WaitBelow is WaitAbove for a stock below the level.
func (c Container) WaitBelow(a sim.Actor, level float64, terms ...Term) error {
	return c.watch(a, watching{Level: -level, Side: 1}, terms)
}

func (c Container) watch(a sim.Actor, w watching, terms []Term) error {
	o := c.ref.acting(a)
	w.terms = termsOf(o, terms, patienceTerm)
	if math.IsNaN(w.Level) {
		o.Failf("waited for a level of container %q that is no number", c.ref.target(o).Name)
	}
	_, err := request[stock.Status](o, c.ref, containerWatch, w)
	return err
}

// Stock asks how much the container holds now.
func (c Container) Stock(a sim.Actor) float64 {
	return ask[float64](c.ref.acting(a), c.ref, containerStock, stock.None{})
}

const (
	containerPut = stock.FirstOwnEntry + iota
	containerGet
	containerStock
	containerInit
	containerWatch
)

// container is the state of a Container.
type container struct {
	Capacity, Amount float64
	Desk             desk
	Putters, Getters line[float64]
	Stock            gauge
	// Amount is a sum of floats. With Drift, it is the sum of the same amounts in decimal.
	Drift    float64  `timelock:"added"`
	Watchers watchers `timelock:"since3"`
}

// watching waits for the stock, or on side 1 for its negative, to exceed a level.
type watching struct {
	terms
	Level float64
	Side  int64
}

// watchers are in order of their levels. They count in no statistic.
type watchers [2]line[float64]

func (w *watchers) Len() int         { return 0 }
func (w *watchers) has(p place) bool { return w[0].has(p) || w[1].has(p) }

func (w *watchers) dismiss(m *core.Monitor, _ *desk, p place, s stock.Status) {
	w[0].dismiss(m, new(desk), p, s)
	w[1].dismiss(m, new(desk), p, s)
}

func (w *watchers) withdraw(m *core.Monitor, d *desk, call stock.Withdrawal) {
	w[0].withdraw(m, d, call)
	w[1].withdraw(m, d, call)
}

func (c *container) watch(m *core.Monitor, msg *core.Message, w watching) {
	// A float's bits are in its order, but for the sign.
	rank := int64(math.Float64bits(math.Abs(w.Level)))
	if w.Level > 0 {
		rank = -rank
	}
	c.Desk.Arrivals++
	joinAt(m, c, &desk{Limit: Unlimited}, &c.Watchers[w.Side], msg, w.terms, w.Level, place{rank, c.Desk.Arrivals})
}

// alert follows each change of the stock, even one that another undoes in the same instant.
func (c *container) alert(m *core.Monitor) {
	for side, sign := range [2]float64{1, -1} {
		for l := &c.Watchers[side]; l.Len() > 0 && sign*(c.Amount+c.Drift)-l.First().Want > slack*math.Abs(c.Amount); {
			w := l.remove(front)
			core.Answer(m, &w.Ticket, stock.Served)
		}
	}
}

func describeContainer(s *stock.Class[container]) {
	defineLines(s)
	stock.Show(s, func(c *container) map[string]float64 {
		return map[string]float64{
			"Stock":    c.Amount,
			"Capacity": c.Capacity,
			"Waiting":  float64(c.Putters.Len() + c.Getters.Len()),
		}
	})
	stock.Define[stock.Status](s, containerPut, "Put", func(c *container, m *core.Monitor, msg *core.Message, p putting[float64]) {
		join(m, c, &c.Desk, &c.Putters, msg, p.terms, p.Item)
	})
	stock.Define[stock.Status](s, containerGet, "Get", func(c *container, m *core.Monitor, msg *core.Message, p putting[float64]) {
		join(m, c, &c.Desk, &c.Getters, msg, p.terms, p.Item)
	})
	stock.Define[float64](s, containerStock, "Stock", func(c *container, m *core.Monitor, msg *core.Message, _ stock.None) {
		t := msg.Ticket()
		core.Answer(m, &t, c.Amount)
	})
	s.Class.Init = stock.Define[stock.None](s, containerInit,
		"Init", func(c *container, m *core.Monitor, _ *core.Message, _ stock.None) {
			c.dispatch(m)
		})
	s.Adding(func() { stock.Define[stock.Status](s, containerWatch, "Watch", (*container).watch) })
}

func (c *container) lines() (*desk, [3]anyLine) {
	return &c.Desk, [3]anyLine{&c.Getters, &c.Putters, &c.Watchers}
}

func (c *container) dispatch(m *core.Monitor) {
	for c.alert(m); c.serve(m, &c.Putters, 1) || c.serve(m, &c.Getters, -1); {
		c.alert(m)
	}
	c.Desk.count(m, c.Putters.Len()+c.Getters.Len())
	c.Stock.set(m, now(m), c.Amount)
}

// slack forgives rounding: ten puts of 0.1 must allow a get of 1.
const slack = 1e-12

// decimalExcess is what must be added to x to get the decimal that it was written as, or 0 if
// that has more than 15 digits.
func decimalExcess(x float64) float64 {
	scale := 1e22 // the largest power of ten that a float64 has exactly
	for scale > 1 && x*scale >= 1e15 {
		scale /= 10
	}
	if digits := math.Round(x * scale); digits/scale == x {
		return math.FMA(-x, scale, digits) / scale
	}
	return 0
}

// serve moves the amount that the first in a line asks for, if it can.
func (c *container) serve(m *core.Monitor, l *line[float64], sign float64) bool {
	if l.Len() == 0 {
		return false
	}
	amount := l.First().Want
	after := c.Amount + sign*amount
	part := after - c.Amount
	drift := c.Drift + sign*decimalExcess(amount) + (c.Amount - (after - part)) + (sign*amount - part) // Knuth's TwoSum
	margin := slack * max(amount, c.Amount)
	if max(after, after+drift) < -margin || min(after-c.Capacity, after-c.Capacity+drift) > margin {
		return false
	}
	w := l.remove(front)
	c.Amount = min(max(after, 0), c.Capacity)
	c.Drift = min(max(after-c.Amount+drift, -c.Amount), c.Capacity-c.Amount)
	c.Desk.changed(m, true)
	c.Desk.waited(m, w.Since)
	core.Answer(m, &w.Ticket, stock.Served)
	return true
}
