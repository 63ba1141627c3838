package study

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// outline is what a model declares, which is known before it runs. It lets a study refuse a mistyped name at once.
type outline struct {
	// result has each statistic with its kind alone, and every figure that a monitor could have.
	result  *kernel.Result
	periods map[string]stats.Periods
	// begins is zero unless the model has a calendar.
	begins time.Time
}

// outlineOf builds a scenario. It returns nil if that fails, and leaves the error to the scenario's runs.
func (p *Plan) outlineOf(sc *Scenario) *outline {
	spec := core.SpecOf(p.Model)
	set, err := params.Resolve(spec.Params, sc.set)
	if err != nil {
		return nil
	}
	s := &settings.Settings{Scenario: p.scenarioSettings()}
	s.MaxObjects = p.Options.MaxObjects
	outside := core.Outside{MemoryShortage: machine.CheckMemory, ReadFile: readAgainable, Readings: &p.readings}
	world, err := core.Build(s, outside, func(scope *core.Scope) error { return spec.Build(scope, set.Struct) })
	if err != nil {
		return nil
	}

	o := &outline{
		result:  &kernel.Result{Stats: map[string]kernel.Stat{}, Queues: map[string]kernel.Queue{}},
		periods: map[string]stats.Periods{},
	}
	for _, stat := range world.Stats {
		o.result.Stats[stat.Name] = kernel.Stat{Kind: stat.Kind.String()}
		o.periods[stat.Name] = stat.Periods
		monitor, isQueue := strings.CutSuffix(stat.Name, ".queue_length")
		if isQueue {
			o.result.Queues[monitor] = kernel.Queue{Capacity: new(0.0), Worked: new(0.0), Time: new(kernel.TimeShares)}
		}
	}
	if world.Calendar != nil {
		o.begins = world.Calendar.Zero
	}
	return o
}

// readAgainable reads a file unless it is a pipe, which the runs would then find empty.
func readAgainable(path string, limit int64) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil, cmp.Or(err, errors.ErrUnsupported)
	}
	return safefile.Read(path, limit)
}

// check returns an error if no run of the scenario can have an outcome that a pattern names. Categories turn up only as
// the model runs, so any passes.
func (o *outline) check(pattern string) error {
	_, err := Choose(o.result, []string{pattern})
	if err == nil {
		return nil
	}
	whole, rest, isPart := strings.Cut(pattern, "[")
	if isPart {
		_, err = Choose(o.result, []string{whole + rest[strings.LastIndexByte(rest, ']')+1:]})
	}
	beforeStar, _, isPattern := strings.Cut(pattern, "*")
	for name := range o.result.Stats {
		mayMatchCategory := isPattern && (strings.HasPrefix(name, beforeStar) || strings.HasPrefix(beforeStar, name+"["))
		if mayMatchCategory || isPart && name == whole && !strings.Contains(rest, "]") {
			return nil
		}
	}
	return err
}

var categoryForm = spell.Pattern(`^[^\[*]+(\[[^\[\]*]*\](\.[\w.]+(\([^()]*\))?)?)?$`)

// has reports whether a text is the name of one outcome, and no sum or pattern.
func (o *outline) has(name string) bool {
	return o.result.Stats[name].Kind != "" || categoryForm().MatchString(name) && o.check(name) == nil
}

// checkNames returns an error for the first pattern that suits no scenario. Most need only the first scenario's outline.
func (p *Plan) checkNames(patterns []string) (err error) {
	patterns = slices.Clone(patterns)
	for i := 0; i < len(p.all) && len(patterns) > 0; i++ {
		o := p.outline
		if i > 0 {
			o = p.outlineOf(p.all[i])
		}
		if o == nil {
			return nil
		}
		patterns = slices.DeleteFunc(patterns, func(pattern string) bool { return o.check(pattern) == nil })
	}
	if len(patterns) > 0 {
		return p.outline.check(patterns[0])
	}
	return nil
}
