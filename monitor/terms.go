package monitor

import (
	"errors"
	"math"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// The ways in which a request to a stock monitor can end without being served,
// besides an [*Interrupted].
var (
	ErrTimeout   = errors.New("patience ran out")
	ErrQueueFull = errors.New("the queue is full")
	ErrPreempted = errors.New("pre-empted")
)

// errorOf returns the error for a status, or nil for Served. An interrupt has a cause, so it is left to wakeError.
func errorOf(s stock.Status) error {
	switch s {
	case stock.TimedOut:
		return ErrTimeout
	case stock.QueueFull:
		return ErrQueueFull
	case stock.Preempted:
		return ErrPreempted
	case stock.NotHeld:
		return errNotNow
	}
	return nil
}

// Term is an option of one request: its [Patience], [Priority], [Units], [Restart] or [AtMost]. Each method says which
// it takes, and any other fails the run.
type Term struct {
	kind  termKind
	value int64
}

// termKind is a bit for each kind of term, so that a method can say which ones it allows.
type termKind uint8

const (
	patienceTerm termKind = 1 << iota
	priorityTerm
	unitsTerm
	restartTerm
	atMostTerm

	lineTerms = patienceTerm | priorityTerm
)

// Patience limits how long a request waits to be served. After d it leaves the queue and ends with [ErrTimeout]. With 0
// it is served at once or not at all. If patience runs out at the very instant that the request could be served, the
// timeout comes first. Patience does not limit how long units are held, nor the further waits of a [Resource.Use] that
// is pre-empted.
func Patience(d sim.Time) Term { return Term{patienceTerm, int64(d)} }

// Priority puts a request ahead of all of lower priority. The default is 0, and
// equals are served in order of arrival.
func Priority(n int) Term { return Term{priorityTerm, int64(n)} }

// Units asks a resource for n units at once, instead of one. A rider takes that much room in its vehicle.
func Units(n int) Term { return Term{unitsTerm, int64(n)} }

// Restart makes a pre-empted [Resource.Use] start over, instead of resuming.
func Restart() Term { return Term{restartTerm, 1} }

// AtMost limits a [Vehicle.Board] to n riders, whatever their sizes.
func AtMost(n int) Term { return Term{atMostTerm, int64(n)} }

// terms is a request's terms in the form in which they are sent.
type terms struct {
	Patience sim.Time
	Priority int32
	// Units is how many units are wanted. Its sign carries the term Restart, which has no field of its own: it is
	// negative for a job that restarts. resource.use takes the two apart again.
	Units int32
}

var defaultTerms = terms{Patience: sim.Forever, Units: 1}

// termsOf checks a request's terms and packs them. It is kept apart from readTerms so that a request with none is
// cheap.
func termsOf(o *core.Object, list []Term, allowed termKind) terms {
	if len(list) == 0 {
		return defaultTerms
	}
	return readTerms(o, list, allowed, defaultTerms)
}

// readTerms fails o if a term is invalid or is not among those allowed. If a term is given twice, the last one counts.
func readTerms(o *core.Object, list []Term, allowed termKind, t terms) terms {
	restart := false
	for _, term := range list {
		v := term.value
		switch term.kind & allowed {
		case patienceTerm:
			t.Patience = sim.Time(v)
			if v < 0 {
				o.Failf("a patience of %v is negative or no number", t.Patience)
			}
		case priorityTerm:
			t.Priority = int32(v)
			if int64(t.Priority) != v {
				o.Failf("the priority %d does not fit in 32 bits", v)
			}
		case unitsTerm:
			t.Units = int32(v)
			if v < 1 || v > math.MaxInt32 {
				o.Failf("asked for %d units", v)
			}
		case restartTerm:
			restart = true
		case atMostTerm:
			t.Units = int32(min(v, math.MaxInt32))
			if v < 0 {
				o.Failf("asked for at most %d riders", v)
			}
		default:
			o.Failf("the term %s does not apply to this request", map[termKind]string{
				0:            "Term{}",
				priorityTerm: "Priority",
				unitsTerm:    "Units",
				restartTerm:  "Restart",
				atMostTerm:   "AtMost",
			}[term.kind])
		}
	}
	if restart {
		t.Units = -t.Units
	}
	return t
}
