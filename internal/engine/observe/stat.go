package observe

import (
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// StatKind is the kind of a statistic.
type StatKind uint8

const (
	Counter StatKind = iota
	Tally
	Level
)

func (k StatKind) String() string { return [...]string{"counter", "tally", "level"}[k] }

// Stat is a declared statistic.
type Stat struct {
	Name string
	Kind StatKind
	// Owner is one more than the index of the only monitor that changes a level, or 0.
	Owner int
	// Places is how many of a counter's digits are behind the point.
	Places int
	// Periods, unless it is zero, has the statistic also kept for each period of time.
	Periods stats.Periods
	// For each of the Limits, a tally counts the observations that do not exceed it.
	Limits []float64
}

// StatRef is one more than a statistic's index, so that the zero value is none.
type StatRef int32

// Op is what an observation does to its statistic.
type Op uint8

const (
	Count Op = iota
	ObserveNumber
	ObserveTime
	// SetOwnLevel is for a level that only one monitor changes. Its changes come
	// in order by themselves, and need not go through the journal.
	SetOwnLevel
)

// Observation is a contribution to a statistic. Bits holds a count, a float64 or a time, as Op says. Hash is added
// to the digest when it is counted.
type Observation struct {
	At   vtime.Time
	Bits uint64
	Hash uint64
	Stat StatRef
	Op   Op
}
