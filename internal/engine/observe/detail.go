package observe

import (
	"math"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Detail is what is kept of a counter or a tally besides its total.
type Detail struct {
	// Parts has an accumulator for each category and period, by its label.
	Parts map[string]*Accumulator
	// Within counts the observations that do not exceed each of the statistic's limits.
	Within []int64

	periods stats.Periods
	limits  []float64
	// byPeriod has the periods' parts by number, since a label is slow to make.
	byPeriod []*Accumulator
	// early has the categories whose parts Know made, and whose first record the journal has yet to release. They do
	// not count towards MaxParts until then, so that every engine reaches that limit at the same record.
	early map[string]bool
}

// MaxParts is the most categories that a statistic can have.
const MaxParts = 10_000

func (a *Accumulator) observe(op Op, bits uint64) {
	switch op {
	case Count:
		a.Counter.Add(int64(bits))
	case ObserveNumber:
		a.ensureTally().Numbers.Add(math.Float64frombits(bits))
	case ObserveTime:
		a.ensureTally().Times.Add(float64(int64(bits)))
	}
}

// ObserveIn adds an observation from the journal to one part. It returns how many parts the
// journal has now seen, which depends only on the order of its records.
func (a *Accumulator) ObserveIn(label string, op Op, bits uint64) int {
	a.observeInPart(a.ensurePart(label), op, bits)
	delete(a.Detail.early, label)
	return len(a.Detail.Parts) - len(a.Detail.early)
}

// Know makes an empty part for a category whose first record is on its way to the journal.
func (a *Accumulator) Know(label string) {
	if a.Detail != nil && a.Detail.Parts[label] != nil {
		return
	}
	a.ensurePart(label)
	if a.Detail.early == nil {
		a.Detail.early = map[string]bool{}
	}
	a.Detail.early[label] = true
}

// ObserveInKnown adds an observation to one part if that exists, and reports whether it does.
func (a *Accumulator) ObserveInKnown(label string, op Op, bits uint64) bool {
	if a.Detail == nil {
		return false
	}
	part := a.Detail.Parts[label]
	if part != nil {
		a.observeInPart(part, op, bits)
	}
	return part != nil
}

func (a *Accumulator) observeInPart(part *Accumulator, op Op, bits uint64) {
	part.observe(op, bits)
	part.countWithin(a.Detail.limits, op, bits)
}

// ensurePeriod returns the part for a period, which it makes at first use.
func (a *Accumulator) ensurePeriod(number int) *Accumulator {
	d := a.Detail
	for len(d.byPeriod) <= number {
		d.byPeriod = append(d.byPeriod, nil)
	}
	if d.byPeriod[number] == nil {
		d.byPeriod[number] = a.ensurePart(d.periods.Label(number))
	}
	return d.byPeriod[number]
}

// ensurePart returns the part with a label, which it makes at first use.
func (a *Accumulator) ensurePart(label string) *Accumulator {
	if a.Detail == nil {
		a.Detail = new(Detail)
	}
	d := a.Detail
	if d.Parts == nil {
		d.Parts = map[string]*Accumulator{}
	}
	part := d.Parts[label]
	if part == nil {
		part = new(Accumulator)
		d.Parts[strings.Clone(label)] = part
	}
	return part
}

func (a *Accumulator) observeDetail(at vtime.Time, op Op, bits uint64) {
	if p := a.Detail.periods; p.Width > 0 {
		number, _ := p.Of(at)
		a.observeInPart(a.ensurePeriod(number), op, bits)
	}
	a.countWithin(a.Detail.limits, op, bits)
}

func (a *Accumulator) countWithin(limits []float64, op Op, bits uint64) {
	x := math.Float64frombits(bits)
	if op == ObserveTime {
		x = float64(int64(bits)) / float64(vtime.Second)
	}
	for i, limit := range limits {
		if x <= limit {
			*a.Within(i)++
		}
	}
}

// Within returns a pointer to the count for the statistic's limit with this index. It makes that at first use.
func (a *Accumulator) Within(limit int) *int64 {
	if a.Detail == nil {
		a.Detail = new(Detail)
	}
	for len(a.Detail.Within) <= limit {
		a.Detail.Within = append(a.Detail.Within, 0)
	}
	return &a.Detail.Within[limit]
}

func (a *Accumulator) mergeObservations(from *Accumulator) {
	a.Counter.Merge(from.Counter)
	if from.Tally != nil {
		a.ensureTally().Merge(from.Tally)
	}
	if from.Detail == nil {
		return
	}
	for label, part := range from.Detail.Parts {
		if from.Detail.early[label] {
			a.Know(label)
		}
		a.ensurePart(label).mergeObservations(part)
	}
	for i, n := range from.Detail.Within {
		*a.Within(i) += n
	}
}

// isValid reports whether a decoded accumulator is safe to use.
func (a *Accumulator) isValid() bool {
	if a == nil || a.Tally != nil && !a.Tally.Valid() {
		return false
	}
	if a.Detail != nil {
		for _, part := range a.Detail.Parts {
			if !part.isValid() {
				return false
			}
		}
	}
	return true
}
