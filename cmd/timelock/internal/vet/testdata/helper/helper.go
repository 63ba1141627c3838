// Package helper is another package of the user's module.
package helper

// Gauge is changed by its method.
type Gauge struct{ N int }

func (g *Gauge) Up() { g.N++ }

// Double changes nothing.
func Double(g *Gauge) int { return 2 * g.N }
