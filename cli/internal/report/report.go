// Package report gathers the data of --report while a run goes on, and writes its page.
package report

import (
	"maps"

	"github.com/timelock-sim/timelock/cli/internal/page"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/params"
	"github.com/timelock-sim/timelock/internal/probe"
	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/stats"
	"github.com/timelock-sim/timelock/sim"
)

// Report gathers what a report shows. A nil one does nothing.
type Report struct {
	file  *safefile.File
	model string
	data  map[string]any
	// courses are merged over all replications, and holdings are those of the first.
	courses  map[string]*stats.Course
	holdings holdings
}

// Create opens the file before the run, which may be long. command is one that repeats the run.
func Create(path string, spec core.Spec, set *params.Set, command, version string) (*Report, error) {
	file, err := safefile.Create(path)
	if err != nil {
		return nil, err
	}
	var params [][3]string
	for _, p := range set.Params {
		params = append(params, [3]string{p.Name, p.Text(), p.Help})
	}
	r := &Report{file: file, model: spec.Name, courses: map[string]*stats.Course{}, holdings: holdings{}}
	r.data = map[string]any{"model": spec.Name, "about": spec.About, "params": params, "command": command, "version": version}
	return r, nil
}

// Watch has a run keep its levels' courses, and its resources' holders.
func (r *Report) Watch(p *probe.Probe) {
	if r == nil {
		return
	}
	p.Held, p.Series = r.holdings.note, func(name string, c stats.Course) {
		if r.courses[name] == nil {
			r.courses[name] = new(stats.Course)
		}
		r.courses[name].Merge(c)
	}
}

// addCourses gives the page each level's spans, and the warm-up that it suggests.
func (r *Report) addCourses() {
	spans, warmups := map[string][][4]float64{}, map[string]*float64{}
	for name, c := range r.courses {
		for i, s := range c.Spans {
			if s.Length > 0 {
				spans[name] = append(spans[name], [4]float64{sim.Time(c.Width).Times(i).Seconds(), s.Mean(), s.Min, s.Max})
			}
		}
		if until, settled := c.Warmup(); settled {
			warmups[name] = new(sim.Time(until).Seconds())
		}
	}
	r.data["courses"], r.data["warmups"], r.data["holdings"] = spans, warmups, r.holdings.bars()
}

// Write puts the page in place, with more data.
func (r *Report) Write(more map[string]any) error {
	if r == nil {
		return nil
	}
	r.addCourses()
	maps.Copy(r.data, more)
	if err := page.Report(r.file, r.model, r.data); err != nil {
		return err
	}
	return r.file.Commit()
}

// Discard drops the file, unless it was written.
func (r *Report) Discard() {
	if r != nil {
		r.file.Discard()
	}
}
