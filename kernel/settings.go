package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/sim"
)

const defaultCheckpointEvery = 30 * time.Second

// makeSettings makes a run's settings from its options and hooks. Nothing reads the options afterwards.
func makeSettings(model sim.AnyModel, opt Options, h *hooks.Hooks) (*settings.Settings, error) {
	if err := opt.check(); err != nil {
		return nil, err
	}
	o, p := opt.Optimism, &h.Probe
	s := &settings.Settings{
		Scenario: settings.Scenario{
			Model:       core.SpecOf(model).Name,
			Params:      opt.Set,
			Seed:        *cmp.Or(opt.Seed, new(uint64(1))),
			Replication: uint64(opt.Replication),
			Until:       core.Time(opt.Until),
			Warmup:      core.Time(opt.Warmup),
			MaxSteps:    opt.MaxSteps,
			MaxObjects:  opt.MaxObjects,
			Within:      opt.Shares,
		},
		Placement: settings.Placement{Sites: max(h.Cluster.Sites, 1), Workers: opt.Workers, Pins: opt.Place},
		Watching: settings.Watching{
			LogLevel: opt.LogLevel,
			Tracing:  opt.Trace != nil,
			Steered:  p.Steer != nil,
			Views:    p.Views,
			Courses:  p.Series != nil,
			Filming:  p.Film != nil,
			Timed:    p.Timelines != nil,
		},
		Mode:            string(cmp.Or(opt.Mode, TimeLock)),
		Lockstep:        opt.Lockstep,
		Check:           opt.Check,
		ForcesRollbacks: h.ForcesRollbacks,
		Exclusive:       h.OwnsProcess,
		Reference:       h.Reference,
		Vetting:         core.SpecOf(model).Vetting,
		Variables:       value.HasVariables(),
		Optimism: settings.Optimism{
			Pure:       o.Pure,
			Lazy:       o.Lazy,
			IgnoreUndo: o.IgnoreUndo,
			SaveEvery:  o.SaveEvery,
			Memory:     o.Memory,
			Window:     core.Time(o.Window),
			Watchdog:   o.Watchdog,
		},
		Checkpoints:     opt.Checkpoint != "" || h.Store != nil,
		Resumed:         h.From != nil,
		CheckpointEvery: cmp.Or(opt.CheckpointEvery, defaultCheckpointEvery),
		CheckpointDir:   opt.Checkpoint,
		RecordsDir:      opt.Records,
	}
	if opt.Log == nil {
		s.LogLevel = zerolog.Disabled
	}
	s.KernelPerThread = s.Steered || s.Lockstep || s.Mode != settings.TimeLock
	s.SetMachines(machine.Together(s.Sites))
	if s.Resumed {
		return s, inheritScenario(s, h, model, &opt)
	}
	return s, nil
}

// check refuses options that are wrong whatever the model.
func (o *Options) check() error {
	modes := []string{string(TimeLock), string(TimeWarp), string(Sequential)}
	if o.Mode != "" && !slices.Contains(modes, string(o.Mode)) {
		return spell.Unknown("mode", string(o.Mode), modes)
	}
	switch {
	case o.Until < 0:
		return fmt.Errorf("the run cannot end at %v, before it starts", o.Until)
	case o.Replication < 0 || o.CheckpointEvery < 0:
		return errors.New("the replication and the time between checkpoints cannot be negative")
	case slices.ContainsFunc(o.Percentiles, func(p float64) bool { return !(p > 0 && p <= 100) }):
		return fmt.Errorf("a percentile is above 0 and at most 100, and these are %v", o.Percentiles)
	case o.Warmup < 0:
		return fmt.Errorf("the warm-up, %v, is negative", o.Warmup)
	case o.MaxObjects < 0:
		return fmt.Errorf("the limit on objects, %d, is negative", o.MaxObjects)
	case o.MaxSteps < 0:
		return fmt.Errorf("the step limit, %d, is negative", o.MaxSteps)
	case o.Optimism.SaveEvery < 0 || o.Optimism.Window < 0 || o.Optimism.Memory < 0 || o.Optimism.Watchdog < 0:
		return fmt.Errorf("a setting for Time Warp is negative: %+v", o.Optimism)
	case o.Workers < 0 || o.Workers > maxWorkers:
		return fmt.Errorf("%d workers: a site can have from 1 to %d", o.Workers, maxWorkers)
	}
	return nil
}

// maxWorkers is the most threads that a site may be asked for.
const maxWorkers = 1024
