package sim

import (
	"fmt"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
)

// Money is a counter of exact decimals: ten sales at 0.10 come to 1.00.
type Money struct {
	stat   observe.StatRef
	places int32
}

// Money returns the counter of that name that keeps the given decimal places.
func (w *World) Money(name string, places int) Money {
	world, _ := w.open()
	if places < 0 || places > 18 {
		world.Refuse(fmt.Errorf("money %q cannot have %d decimal places: from 0 to 18", name, places))
	}
	return Money{w.stat(observe.Stat{Name: name, Kind: observe.Counter, Places: places}), int32(places)}
}

// Add adds count times price. It never rounds: a product with more places than
// the counter keeps is an error. A parameter can be an apd.Decimal.
func (m Money) Add(a Actor, count int, price *apd.Decimal) {
	o := core.Acting(a)
	var minor apd.Decimal
	_, err := apd.BaseContext.Mul(&minor, price, apd.New(int64(count), m.places))
	n, inexact := minor.Int64()
	stat := o.Declared(m.stat)
	if err != nil || inexact != nil {
		o.Failf("%d × %v does not fit the statistic %q, which keeps %d decimal places",
			count, price, o.Host.World.Stats[stat-1].Name, m.places)
	}
	o.Observe(m.stat, observe.Count, uint64(n))
}
