// Package report gathers the data of --report while a run goes on, and writes its page.
//
// The invariant: a page is under maxSize, and says what it has left out.
package report

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/compare"
	"github.com/timelock-sim/timelock/cli/internal/film"
	"github.com/timelock-sim/timelock/cli/internal/page"
	"github.com/timelock-sim/timelock/cli/internal/profile"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel"
)

// MaxWarnings is how many warnings a page shows.
const MaxWarnings = 50

// maxSize is the limit on a page, in bytes.
const maxSize = 10_000_000

// These limit texts that a user could make as long as a whole page, in bytes.
const (
	maxCommandLength = 100_000
	maxParamLength   = 1000
	maxWarningLength = 5000
)

// Report gathers what a report shows. A nil one does nothing.
type Report struct {
	file *safefile.File
	head Head
	// Warnings, if it is set, returns those that the terminal has shown.
	Warnings func() []string
	// courses has how each level moved over time, merged over all replications. The film is that of the first.
	courses map[string]*stats.Course
	film    *film.Film
	// follow names the clients whose stories must be kept.
	follow []string
}

// Head is what every report has. Command repeats the run.
type Head struct {
	Title   string      `json:"title"`
	Notes   []string    `json:"notes"`
	Command string      `json:"command"`
	Version string      `json:"version"`
	Model   string      `json:"model"`
	About   string      `json:"about"`
	Params  [][3]string `json:"params"`
	// Warnings are those that the terminal has shown.
	Warnings []string `json:"warnings"`
}

// data is what report.js draws.
type data struct {
	Head
	// Result is that of the run, or of one replication of a study, with only the statistics that are shown.
	Result *kernel.Result `json:"result"`
	// Shown names those statistics, or a study's outcomes. Omitted counts the ones for which there was no room.
	Shown   []string `json:"shown"`
	Omitted int      `json:"omitted"`
	// Seed is the result's, as text, since a page's numbers have too few digits.
	Seed string `json:"seed"`
	// Outcomes are the ones to lead with, and Unled counts those of their like for which there was no room.
	Outcomes   []outcome           `json:"outcomes"`
	Unled      int                 `json:"unled"`
	Losses     *losses             `json:"losses"`
	Film       *film.Scene         `json:"film"`
	Levels     []level             `json:"levels"`
	Histograms []string            `json:"histograms"`
	Warmup     *warmup             `json:"warmup"`
	Study      *summary            `json:"study"`
	Comparison *compare.Comparison `json:"comparison"`
	Profile    *profile.Profile    `json:"profile"`
}

// Create opens the file before the run, so that a bad path is reported before a long wait.
func Create(path string, head Head, spec core.Spec, set *params.Set) (*Report, error) {
	file, err := safefile.Create(path)
	if err != nil {
		return nil, err
	}
	head.Command = clip(head.Command, maxCommandLength)
	head.Model = spec.Name
	head.About = spec.About
	for _, p := range set.Params {
		head.Params = append(head.Params, [3]string{p.Name, clip(p.Text(), maxParamLength), p.Help})
	}
	return &Report{file: file, head: head, courses: map[string]*stats.Course{}}, nil
}

func clip(text string, most int) string {
	if len(text) > most {
		return strings.ToValidUTF8(text[:most], "") + "…"
	}
	return text
}

// Watch sets a probe to film the run, and to pass on how its levels move over time.
func (r *Report) Watch(p *probe.Probe, follow ...string) {
	if r == nil {
		return
	}
	r.follow = follow
	r.film = film.New(follow...)
	r.film.Watch(p)
	p.Series = func(name string, c stats.Course) {
		if r.courses[name] == nil {
			r.courses[name] = new(stats.Course)
		}
		r.courses[name].Merge(c)
	}
}

// Refilm makes the first of a scenario's runs again, to film it, unless one of them has been filmed. run is given the
// probe, and the result that it is to repeat.
func (r *Report) Refilm(runs []*kernel.Result, run func(probe.Probe, *kernel.Result) error) error {
	if r == nil || len(runs) == 0 || r.film.Of(runs) != nil {
		return nil
	}
	r.film = film.New(r.follow...)
	var p probe.Probe
	r.film.Watch(&p)
	err := run(p, runs[0])
	if err != nil {
		r.film = nil
	}
	return err
}

// Unfollowed returns the names that the film was to follow, and that no client had.
func (r *Report) Unfollowed() []string {
	if r == nil || r.film == nil {
		return nil
	}
	return r.film.Unmet()
}

// Run writes the report of one run. chosen has the outcomes that were asked for, if any.
func (r *Report) Run(result *kernel.Result, chosen []string) error {
	return r.write(func(d *data, share float64) { r.addRun(d, result, chosen, share) })
}

// Comparison writes the report of the compare command.
func (r *Report) Comparison(c compare.Comparison) error {
	result := c.Result
	c.Result = nil
	return r.write(func(d *data, share float64) {
		r.addRun(d, result, nil, share)
		d.Comparison = &c
	})
}

// Profile writes the report of the profile command.
func (r *Report) Profile(p profile.Profile) error {
	const shown = 25
	p.Result = withOnly(p.Result, nil)
	p.Groups = first(p.Groups, shown)
	p.Pairs = first(p.Pairs, shown)
	return r.write(func(d *data, _ float64) {
		d.Result = p.Result
		d.Profile = &p
	})
}

// write has fill put together the page's data, and writes the page. share tells fill how much of its usual number of
// rows and stories to put in. It starts at 1, and is halved until the page fits.
func (r *Report) write(fill func(d *data, share float64)) error {
	if r == nil {
		return nil
	}
	r.addWarnings()
	var html bytes.Buffer
	const minShare = 1e-4
	for share := 1.0; share > minShare; share /= 2 {
		d := &data{Head: r.head}
		fill(d, share)
		if d.Result != nil {
			d.Seed = fmt.Sprint(d.Result.Seed)
		}
		html.Reset()
		if err := page.Report(&html, cmp.Or(d.Title, d.Model), d); err != nil {
			return err
		}
		if html.Len() < maxSize {
			break
		}
	}
	r.file.Write(html.Bytes())
	return r.file.Commit()
}

func (r *Report) addWarnings() {
	if r.Warnings == nil {
		return
	}
	all := r.Warnings()
	for _, text := range first(all, MaxWarnings) {
		r.head.Warnings = append(r.head.Warnings, clip(text, maxWarningLength))
	}
	if len(all) > MaxWarnings {
		r.head.Warnings = append(r.head.Warnings, "there are more warnings, which the command has printed")
	}
}

func first[T any](all []T, most int) []T { return all[:min(len(all), most)] }

// Discard drops the file, unless it was written.
func (r *Report) Discard() {
	if r != nil {
		r.file.Discard()
	}
}
