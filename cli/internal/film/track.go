package film

import (
	"math"
	"slices"
	"strconv"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// This file follows the quantities that a picture shows: the stock of a store or a container, and a model's own levels.

const (
	maxGauges = 3
	// maxPoints is for the changes of all tracks together.
	maxPoints = 60_000
)

// track has each change of a quantity for as long as there is room, and its means over the whole run.
type track struct {
	points []point
	// until is when the room ran out, or Forever.
	until core.Time
	level stats.Level
}

type point struct {
	at    core.Time
	value float64
}

// Track is a quantity as a page has it. Points are times and values, and are exact from the first to Until. Means has
// one for each Span from time 0 on.
type Track struct {
	Points [][2]float64 `json:"points"`
	Until  float64      `json:"until"`
	Span   float64      `json:"span"`
	Means  []float64    `json:"means"`
	Most   float64      `json:"most"`
}

// Gauge is one of the model's own levels.
type Gauge struct {
	Name string `json:"name"`
	Unit string `json:"unit"`
	Track
}

type gauge struct {
	stat int
	track
}

// stock is what a store or a container holds.
type stock struct {
	core.Look
	// held follows the stock, and puts those that wait for room. They are kept only for a diagram.
	held, puts track
	// inside counts the items in a store, and outside those that wait for room. atWarmup is how many it had as the
	// warm-up ended, and taken counts those that have left since.
	inside, outside stats.Level
	atWarmup        float64
	taken           int64
}

func (f *Film) newTrack() track {
	f.tracks++
	t := track{until: vtime.Forever, level: stats.NewLevel(f.from)}
	t.level.Course = stats.NewCourse(2 * f.declared)
	if !f.IsResumed() {
		t.points = []point{{}}
	}
	return t
}

func (f *Film) chooseGauges() {
	for i, stat := range f.world.Stats {
		if stat.Kind == observe.Level && stat.Owner == 0 && len(f.gauges) < maxGauges {
			f.gauges = append(f.gauges, &gauge{i, f.newTrack()})
		}
	}
}

func (f *Film) setGauge(s *journal.Shot) {
	for _, g := range f.gauges {
		if g.stat == s.Entry {
			f.extend(&g.track, s.At, s.Amount())
		}
	}
}

func (f *Film) restock(s *journal.Shot) {
	m := &f.monitors[s.Where]
	if m.stock == nil {
		none := stats.NewLevel(max(f.from, f.world.Warmup))
		m.stock = &stock{Look: f.world.LookOf(s.Where), inside: none, outside: none}
		f.stationOn(s.Where, core.Gives) // the items' loss is told there, whoever has brought them
		if !f.isMap {
			m.stock.held = f.newTrack()
			m.stock.puts = f.newTrack()
		}
	}
	m.stock.inside.Set(s.At, s.Amount())
	m.stock.outside.Set(s.At, float64(s.Units))
	if s.At < f.world.Warmup {
		m.stock.atWarmup = s.Amount()
	}
	if !f.isMap {
		f.extend(&m.stock.held, s.At, s.Amount())
		f.extend(&m.stock.puts, s.At, float64(s.Units))
	}
}

// extend adds a change to a track. A full track forgets the past as the stories do, and otherwise ends.
func (f *Film) extend(t *track, at core.Time, value float64) {
	if value == t.level.Value && t.points != nil {
		return
	}
	t.level.Set(at, value)
	last := len(t.points) - 1
	isFull := len(t.points) >= maxPoints/max(f.tracks, maxGauges)
	switch {
	case t.until != vtime.Forever:
	case last >= 0 && t.points[last].at == at:
		t.points[last].value = value
	case !isFull:
		t.points = append(t.points, point{at, value})
	case f.slides || last > 0 && t.points[len(t.points)/2].at < f.warmup:
		t.points = append(slices.Delete(t.points, 0, len(t.points)/2), point{at, value})
	default:
		t.until = at
	}
}

// trackOf returns a track with a share of its points.
func (sb *sceneBuilder) trackOf(t *track, share float64) Track {
	t.level.Set(sb.end, t.level.Value)
	shown := Track{Until: seconds(min(t.until, sb.end)), Span: seconds(t.level.Course.Width), Most: max(t.level.Max, 0)}
	for i, p := range t.points {
		if float64(i) >= share*float64(len(t.points)) {
			shown.Until = seconds(p.at)
			break
		}
		shown.Points = append(shown.Points, [2]float64{sb.time(p.at), rounded(p.value)})
	}
	for _, span := range t.level.Course.Spans {
		shown.Means = append(shown.Means, rounded(span.Area/max(float64(span.Length), 1)))
	}
	shown.Most = rounded(shown.Most)
	return shown
}

// rounded keeps six digits, which is more than a picture shows. JSON has no infinity, so it gives 0 for that.
func rounded(x float64) float64 {
	if math.IsInf(x, 0) || math.IsNaN(x) {
		return 0
	}
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 6, 64), 64)
	return x
}
