package report

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// These limit what a report shows.
const (
	// maxRows is for the table of statistics.
	maxRows = 6000
	// maxOutcomes is for the outcomes at the top of the page, and maxChosen for those if the user chose them.
	maxOutcomes = 12
	maxChosen   = 24
	// maxCharts is for the histograms, and again for the charts of levels.
	maxCharts = 12
)

// outcome is a figure of a run, or an estimate over many.
type outcome struct {
	Name string `json:"name"`
	study.Estimate
	// Of says what a statistic's plain name stands for.
	Of string `json:"of"`
	// Problems has the labels of those that bear on it.
	Problems []string `json:"problems"`
}

// level is the chart of one level over time. Each span is its start in seconds, and the level's mean, least and
// greatest value during it.
type level struct {
	Name  string       `json:"name"`
	Unit  string       `json:"unit"`
	Spans [][4]float64 `json:"spans"`
}

// warmup is the advice on --warmup. Seconds is the longest that any level needs to settle, and For names that level.
// Moving counts the levels that never settle, and Unsettled names the first few of them.
type warmup struct {
	Seconds   float64  `json:"seconds"`
	For       string   `json:"for"`
	Unsettled []string `json:"unsettled"`
	Moving    int      `json:"moving"`
}

// addRun fills in the data of a single run.
func (r *Report) addRun(d *data, result *kernel.Result, chosen []string, share float64) {
	d.Losses = r.lossesOf([]*kernel.Result{result})
	names := byInterest(result, chosen, d.Losses)
	problems := study.ProblemsOf([]*kernel.Result{result})
	for _, name := range d.lead(result, names, chosen != nil) {
		stat, figure := study.Split(result, name)
		e := study.Estimate{N: 1, Unit: result.Stats[stat].Unit}
		if x := study.Figure(result, name); isFinite(x) {
			e.Mean = &x
		}
		if figure == ".count" || strings.HasPrefix(figure, ".within(") {
			e.Unit = ""
		}
		_, unit, isReported := study.Reported(result, name)
		if isReported {
			e.Unit = unit
		}
		d.Outcomes = append(d.Outcomes, outcome{name, e, meaning(result, name), spoils(problems, result, name)})
	}
	all := study.StatisticsOf(result, names)
	d.Shown = first(all, int(maxRows*share))
	d.Omitted = len(all) - len(d.Shown)
	r.addCourse(d, result, d.Shown, share)
}

// addCourse adds what shows how a run went: its film, and the histograms and charts of some statistics.
func (r *Report) addCourse(d *data, result *kernel.Result, names []string, share float64) {
	d.Result = withOnly(result, names)
	if r.film.Of([]*kernel.Result{result}) != nil {
		d.Film = r.film.Scene(core.Time(result.End.Time), share)
	}

	// The model's own levels and the lengths of queues have the first claim to a chart.
	var preferred, others []string
	for _, name := range names {
		s := d.Result.Stats[name]
		if s.Kind == "tally" && s.Min < s.Max && len(d.Histograms) < maxCharts {
			d.Histograms = append(d.Histograms, name)
		} else if s.Kind == "tally" {
			s.Histogram = kernel.Histogram{} // it is not drawn, so it need take no room
			d.Result.Stats[name] = s
		}
		if r.courses[name] == nil {
			continue
		}
		if study.IsOwn(result, name) || strings.HasSuffix(name, ".queue_length") {
			preferred = append(preferred, name)
		} else {
			others = append(others, name)
		}
	}

	for _, name := range first(append(preferred, others...), maxCharts) {
		c := r.courses[name]
		l := level{Name: name, Unit: result.Stats[name].Unit, Spans: [][4]float64{}}
		for i, span := range c.Spans {
			if span.Length > 0 {
				l.Spans = append(l.Spans, [4]float64{sim.Time(c.Width).Times(i).Seconds(), span.Mean(), span.Min, span.Max})
			}
		}
		d.Levels = append(d.Levels, l)
	}
}

// warmupOf works out the warm-up that the levels among some statistics need. If there is no level among them, it goes
// by all levels. It returns nil if the model has none.
func (r *Report) warmupOf(names []string) (w *warmup) {
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return r.courses[name] == nil })
	if len(names) == 0 {
		names = slices.Sorted(maps.Keys(r.courses))
	}
	for _, name := range names {
		w = cmp.Or(w, new(warmup))
		until, settled := r.courses[name].Warmup()
		if !settled {
			w.Unsettled = first(append(w.Unsettled, name), 3)
			w.Moving++
		} else if seconds := sim.Time(until).Seconds(); seconds > w.Seconds {
			w.Seconds = seconds
			w.For = name
		}
	}
	return w
}

// withOnly returns a copy of a result with only the named statistics, and with no queues or parameters.
func withOnly(result *kernel.Result, names []string) *kernel.Result {
	kept := *result
	kept.Stats = map[string]kernel.Stat{}
	kept.Queues = nil
	kept.Params = nil
	for _, name := range names {
		if s, has := result.Stats[name]; has {
			kept.Stats[name] = s
		}
	}
	return &kept
}

// byInterest returns the chosen outcomes, or else the model's own statistics, and then those of the
// stock monitors at which most time is lost.
func byInterest(result *kernel.Result, chosen []string, l *losses) []string {
	if chosen != nil {
		return chosen
	}
	// All whole statistics come before any category or period.
	rank := func(name string) int {
		whole, _, isPart := strings.Cut(name, "[")
		r := 0
		if !study.IsOwn(result, name) {
			r = 1 + l.rankOf(whole[:strings.LastIndexByte(whole, '.')])
		}
		if isPart {
			r += len(result.Stats) + 2
		}
		return r
	}
	ranks := map[string]int{}
	for name := range result.Stats {
		ranks[name] = rank(name)
	}
	return slices.SortedFunc(maps.Keys(ranks), func(a, b string) int { return cmp.Or(ranks[a]-ranks[b], cmp.Compare(a, b)) })
}

// lead picks the outcomes for the top of the page from names, which are in order of interest, and counts those that have
// no room. Unless the user chose them, they are the model's own whole statistics, if it has any.
func (d *data) lead(result *kernel.Result, names []string, chosen bool) []string {
	if chosen {
		d.Unled = max(len(names)-maxChosen, 0)
		return first(names, maxChosen)
	}
	whole := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return strings.HasSuffix(name, "]") })
	own := slices.DeleteFunc(slices.Clone(whole), func(name string) bool { return !study.IsOwn(result, name) })
	if len(own) == 0 {
		const ofOneMonitor = 4
		d.Unled = max(len(whole)-ofOneMonitor, 0)
		return first(whole, ofOneMonitor)
	}
	d.Unled = max(len(own)-maxOutcomes, 0)
	return first(own, maxOutcomes)
}

// spoils returns the labels of the problems that bear on an outcome.
func spoils(problems []study.Problem, result *kernel.Result, name string) (labels []string) {
	for _, p := range problems {
		if p.Spoils(result, name) && !slices.Contains(labels, p.Label) {
			labels = append(labels, p.Label)
		}
	}
	return labels
}

// meaning says which figure a statistic's plain name stands for. It is "" for a name with a suffix.
func meaning(result *kernel.Result, name string) string {
	return map[string]string{"counter": "in all", "tally": "mean", "level": "mean over time"}[result.Stats[name].Kind]
}
