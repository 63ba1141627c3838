package cli

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/cli/internal/live"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/cli/internal/tracefile"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site"
)

// observerFlags are the flags that look into a single run: its trace, its pace, the live page, and Go's profiles.
type observerFlags struct {
	cpuProfile, memProfile string
	trace                  string
	chrome                 bool
	filter                 tracefile.Filter
	pace                   float64
	watch, paused          bool
	port                   int
	follow                 []string
}

func (f *runFlags) withObservers() *runFlags {
	flags := f.cmd.Flags()
	o := &f.observerFlags
	flags.StringVar(&o.trace, "trace", "", "write the committed events to a `file`")
	f.addParsed("trace-format", "`format` of the trace: jsonl (the default), or chrome for Perfetto", func(text string) error {
		text, err := spell.Find("trace format", text, []string{"jsonl", "chrome"})
		o.chrome = text == "chrome"
		return err
	})
	completeWith(f.cmd, "trace-format", "jsonl", "chrome")
	flags.StringArrayVar(&o.filter.Objects, "trace-object", nil,
		"trace only objects whose name or alias holds the `text`, or as =text, is just that (repeatable)")
	flags.StringArrayVar(&o.filter.Entries, "trace-entry", nil, "trace only the entry of that `name` (repeatable)")
	f.addParsed("trace-from", "trace only from this virtual `time`", func(text string) error {
		return o.filter.From.UnmarshalText([]byte(text))
	})
	f.addParsed("trace-until", "trace only before this virtual `time`", func(text string) (err error) {
		o.filter.Until, err = positiveTime(text)
		return err
	})
	flags.Float64Var(&o.pace, "pace", 0, "run at so many virtual seconds a second: 1 is real time (default: flat out)")
	flags.BoolVar(&o.watch, "watch", false, "show the run on a live page, on loopback")
	flags.IntVar(&o.port, "watch-port", 0, "`port` of the live page (default: a free one)")
	flags.BoolVar(&o.paused, "paused", false, "start the live page paused")
	flags.StringArrayVar(&o.follow, "follow", nil,
		"keep the whole story of the client with this `name` or alias, in the report or on the live page (repeatable)")
	flags.StringVar(&o.cpuProfile, "cpuprofile", "", "write where this process spent its time to a `file`, for go tool pprof")
	flags.StringVar(&o.memProfile, "memprofile", "", "write where this process allocated memory to a `file`, for go tool pprof")
	return f
}

// runObserved does one run, with the trace, the pace and the live page that the flags ask for.
func (a *app) runObserved(f *runFlags, model sim.AnyModel, opt kernel.Options) (result *kernel.Result, failed error) {
	o := &f.observerFlags
	if (o.paused || o.port != 0) && !o.watch {
		return nil, badInput("--paused and --watch-port need --watch")
	}
	name := core.SpecOf(model).Name
	if o.trace != "" {
		trace := tracefile.New(o.trace, name, o.chrome, opt.Checkpoint != "", o.filter)
		defer trace.Discard()
		f.hooks.TraceFile = trace
		events := 0
		opt.Trace = func(e kernel.Event) {
			events++
			trace.Add(e)
		}
		// The trace is written even if the run fails, since that is when it is most wanted.
		defer func() {
			if events > 0 && trace.Kept == 0 {
				a.warn("the trace's filters have let no event through")
			}
			if events > 0 || failed == nil {
				closeErr := trace.Close()
				failed = cmp.Or(failed, closeErr)
			}
		}()
	}
	if o.pace == 0 && !o.watch {
		return site.Run(f.context(), model, opt, f.where)
	}
	return a.runPaced(f, model, opt)
}

// runPaced does one run against the wall clock, and serves the live page if --watch is given.
func (a *app) runPaced(f *runFlags, model sim.AnyModel, opt kernel.Options) (*kernel.Result, error) {
	o := &f.observerFlags
	pacer := live.NewPacer(f.cmd.Context(), o.pace, o.paused)
	p := &f.hooks.Probe
	p.Steer = pacer.Steer
	p.Views = o.watch
	var server *live.Server
	var err error
	if o.watch {
		server, err = live.Serve(core.SpecOf(model).Name, o.port, pacer, f.stats, o.follow)
		if err != nil {
			return nil, &kernel.InputError{Err: err}
		}
		server.Film.Watch(p)
		fmt.Fprintln(a.err, "Watch at", server.URL)
	}

	began := time.Now()
	result, err := site.Run(f.context(), model, opt, f.where)
	if result != nil {
		worstLag := pacer.Finish(core.Time(result.End.Time))
		result.Run.LagSeconds = new(worstLag.Seconds())
		result.Run.WallSeconds = time.Since(began).Seconds()
	}
	if server != nil {
		server.Finish(result, err, func(ending string, wait time.Duration) {
			headline, _, _ := strings.Cut(ending, "\n")
			fmt.Fprintf(a.err, "%s\nIt waits %v for its page to be opened, or for Ctrl-C.\n",
				render.Printable(headline, ""), wait.Round(time.Second))
		})
	}
	return result, err
}
