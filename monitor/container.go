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
	fits := capacity > 0 && stock >= 0 && stock <= capacity // false if either is NaN
	if !fits || math.IsInf(stock, 0) {
		refuse(w, name, "a container with a capacity of %v cannot start with %v", capacity, stock)
	}
	world, _ := openWorld(w)
	world.DeclareLook(core.Look{Room: capacity})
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

// move is Put or Get. what is the format that describes it in an error.
func (c Container) move(a sim.Actor, entry int, what string, amount float64, terms []Term) error {
	o := c.ref.acting(a)
	if amount > c.capacity {
		o.Failf("asked to "+what+" container %q, which is more than its capacity of %v", amount, c.ref.target(o).Name, c.capacity)
	} else if amount < 0 || amount-amount != 0 { // the difference is NaN unless the amount is finite
		o.Failf("asked to "+what+" container %q: an amount must be finite and not negative", amount, c.ref.target(o).Name)
	}
	_, err := request[stock.Status](o, c.ref, entry, putRequest[float64]{termsOf(o, terms, lineTerms), amount})
	return err
}

// WaitAbove waits until the stock is above a level, and takes none. Its term is [Patience].
func (c Container) WaitAbove(a sim.Actor, level float64, terms ...Term) error {
	return c.watch(a, watchRequest{Level: level}, terms)
}

// WaitBelow is WaitAbove for a stock below the level.
func (c Container) WaitBelow(a sim.Actor, level float64, terms ...Term) error {
	return c.watch(a, watchRequest{Level: -level, Side: 1}, terms)
}

func (c Container) watch(a sim.Actor, w watchRequest, terms []Term) error {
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
	// Drift is the rounding error in Amount. Amount + Drift is what the puts and gets would add up to in decimal, so
	// errors do not build up over a long run.
	Drift    float64  `timelock:"added"`
	Watchers watchers `timelock:"since3"`
}

// watchRequest is a WaitAbove, with Side 0, or a WaitBelow, with Side 1 and its Level negated. Both then wait for a
// quantity to exceed Level: the stock, or the negative of the stock.
type watchRequest struct {
	terms
	Level float64
	Side  int64
}

// watchers has a line for each Side, with the lowest Level first. Watchers count in no statistic, which is why Len is 0
// and dismiss uses a spare desk.
type watchers [2]line[float64]

func (w *watchers) Len() int        { return 0 }
func (w *watchers) has(p rank) bool { return w[0].has(p) || w[1].has(p) }

func (w *watchers) dismiss(m *core.Monitor, _ *desk, p rank, s stock.Status) {
	w[0].dismiss(m, new(desk), p, s)
	w[1].dismiss(m, new(desk), p, s)
}

func (w *watchers) withdraw(m *core.Monitor, d *desk, call stock.Withdrawal) {
	w[0].withdraw(m, d, call)
	w[1].withdraw(m, d, call)
}

func (c *container) watch(m *core.Monitor, msg *core.Message, w watchRequest) {
	// The lowest level must have the highest priority. The bits of floats that are not negative sort as the floats do.
	priority := int64(math.Float64bits(math.Abs(w.Level)))
	if w.Level > 0 {
		priority = -priority
	}
	c.Desk.Arrivals++
	enqueueAt(m, c, &desk{Limit: Unlimited}, &c.Watchers[w.Side], msg, w.terms, w.Level, rank{priority, c.Desk.Arrivals})
}

// serveWatchers answers those whose level the stock has passed. It runs after every put and get, so they see even a
// change that another undoes in the same instant.
func (c *container) serveWatchers(m *core.Monitor) {
	for side, sign := range [2]float64{1, -1} {
		l := &c.Watchers[side]
		for l.Len() > 0 && sign*(c.Amount+c.Drift)-l.First().Want > roundingSlack*math.Abs(c.Amount) {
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
	stock.Define[stock.Status](s, containerPut, "Put", (*container).put)
	stock.Define[stock.Status](s, containerGet, "Get", (*container).get)
	stock.Define[float64](s, containerStock, "Stock", func(c *container, m *core.Monitor, msg *core.Message, _ stock.None) {
		t := msg.Ticket()
		core.Answer(m, &t, c.Amount)
	})
	s.Class.Init = stock.Define[stock.None](s, containerInit,
		"Init", func(c *container, m *core.Monitor, _ *core.Message, _ stock.None) {
			c.dispatch(m)
		})
	s.Adding(func() { stock.Define[stock.Status](s, containerWatch, "Watch", (*container).watch) })
	markSide(s.Class, core.Gives, containerPut)
	markSide(s.Class, core.Takes, containerGet)
}

func (c *container) put(m *core.Monitor, msg *core.Message, p putRequest[float64]) {
	enqueue(m, c, &c.Desk, &c.Putters, msg, p.terms, p.Item)
}

// get has the same argument as put. In both, Item is the amount.
func (c *container) get(m *core.Monitor, msg *core.Message, p putRequest[float64]) {
	enqueue(m, c, &c.Desk, &c.Getters, msg, p.terms, p.Item)
}

func (c *container) lines() (*desk, [3]anyLine) {
	return &c.Desk, [3]anyLine{&c.Getters, &c.Putters, &c.Watchers}
}

func (c *container) dispatch(m *core.Monitor) {
	for moved := true; moved; {
		c.serveWatchers(m)
		moved = c.serve(m, &c.Putters, 1)
		if !moved {
			moved = c.serve(m, &c.Getters, -1)
		}
	}
	c.Desk.recordLength(m, c.Putters.Len()+c.Getters.Len())
	c.Stock.set(m, now(m), c.Amount)
	if m.Host.Filming {
		filmStock(m, c.Amount, c.Putters.Len())
	}
}

// roundingSlack is the relative error that is forgiven when amounts are compared: ten puts of 0.1 must allow a get of
// 1.
const roundingSlack = 1e-12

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

// serve moves the amount that the first in a line asks for, and reports whether it could. sign is 1 for puts and -1 for
// gets.
func (c *container) serve(m *core.Monitor, l *line[float64], sign float64) bool {
	if l.Len() == 0 {
		return false
	}
	amount := l.First().Want
	after := c.Amount + sign*amount
	part := after - c.Amount
	drift := c.Drift + sign*decimalExcess(amount) + (c.Amount - (after - part)) + (sign*amount - part) // Knuth's TwoSum
	margin := roundingSlack * max(amount, c.Amount)
	// The request waits only if it fails to fit both with the drift and without it.
	tooLittle := max(after, after+drift) < -margin
	tooMuch := min(after-c.Capacity, after-c.Capacity+drift) > margin
	if tooLittle || tooMuch {
		return false
	}
	w := l.remove(front)
	c.Amount = min(max(after, 0), c.Capacity)
	c.Drift = min(max(after-c.Amount+drift, -c.Amount), c.Capacity-c.Amount)
	c.Desk.noteChange(m, true)
	c.Desk.recordWait(m, w.Since)
	core.Answer(m, &w.Ticket, stock.Served)
	return true
}
