package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/profile"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/probe"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site"
)

func (a *app) profileCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "profile MODEL",
		Short: "Show where a model's work lies, and how many cores it can use",
		Long: `Show the busiest groups, the traffic and lookahead between them, the speed-up that the
model allows, what each thread did, and what to change. It runs the model on the sites and
workers given, on one thread, and twice more to time every message. It recommends an
engine only when it has tried it twice and seen a gain. Outputs' handlers are not called.`,
		Example: "  timelock profile liner --until 30d\n  timelock profile ports --sites 2 --report profile.html",
	}
	f := modelFlags(cmd).withReport().withPlacement().withEngine()
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error {
		opt, err := f.options(model)
		if err != nil {
			return err
		}
		report, err := f.reporter(model, new(opt)) // it shows no courses
		if err != nil {
			return err
		}
		defer report.discard()
		p, err := a.profile(cmd.Context(), model, opt, f.where)
		if err != nil {
			return err
		}
		if f.json {
			err = a.printJSON(p)
		} else {
			err = writeProfile(a.out, p)
		}
		return cmp.Or(err, report.write(map[string]any{"profile": p}))
	})
}

func (a *app) profile(ctx context.Context, model sim.AnyModel, opt kernel.Options, where site.Options) (*profile.Profile, error) {
	console := a.console(&opt)
	defer console.close()
	run := func(ctx context.Context, p probe.Probe, opt kernel.Options, where site.Options) (*kernel.Result, error) {
		p.NoOutputs, p.Advise = true, func(string) {}
		harness.Of(&opt).Probe = p
		r, err := site.Run(ctx, model, opt, where)
		if err == nil && r.End.Reason == kernel.Interrupted {
			return nil, exit(exitInterrupted)
		}
		return r, err
	}
	// The first run pays for a cold process, and writes the log, so it is none of those that are compared.
	var meter profile.Meter
	given := opt
	opt.Mode, opt.Workers, opt.Place, opt.Lockstep, opt.Check = kernel.TimeLock, 1, nil, false, false
	if _, err := run(ctx, probe.Probe{Meter: meter.Attach}, opt, site.Options{}); err != nil {
		return nil, err
	}
	opt.Log, given.Log = nil, nil
	var timelines []*probe.Timeline
	asked, err := run(ctx, probe.Probe{Timelines: func(all []*probe.Timeline) { timelines = all }}, given, where)
	if err != nil {
		return nil, err
	}
	single, err := run(ctx, probe.Probe{}, opt, site.Options{})
	if err != nil {
		return nil, err
	}
	if _, err := run(ctx, probe.Probe{Meter: meter.Attach}, opt, site.Options{}); err != nil {
		return nil, err
	}
	return meter.Profile(single, asked, timelines, func(mode kernel.Mode, workers int, limit time.Duration) (float64, error) {
		trial, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		opt.Mode, opt.Workers = mode, workers
		r, err := run(trial, probe.Probe{}, opt, site.Options{})
		if err == nil {
			return r.Run.WallSeconds, nil
		} else if ctx.Err() != nil {
			return 0, err
		}
		return 0, nil // it was too slow, or the engine cannot run the model
	})
}

// topRows is how many groups and pairs the text shows.
const topRows = 8

func writeProfile(w io.Writer, p *profile.Profile) error {
	r := p.Result
	fmt.Fprintf(w, "%s: %s in %s; %.3f s on one thread\n", printable(p.Model, ""), count(r.Events, "event", "events"), count(len(p.Groups), "group", "groups"), p.OneThread)

	groups := [][]string{nil, {"busiest groups", "work", "messages"}}
	for _, g := range p.Groups[:min(len(p.Groups), topRows)] {
		groups = append(groups, []string{g.Name, fmt.Sprintf("%.1f%%", 100*g.Share), fmt.Sprint(g.Messages)})
	}
	pairs := [][]string{nil, {"traffic from", "to", "messages", "calls", "lookahead seen", "declared"}}
	for _, t := range p.Pairs[:min(len(p.Pairs), topRows)] {
		pairs = append(pairs, []string{t.From, t.To, fmt.Sprint(t.Messages), fmt.Sprint(t.Calls), profile.Roughly(t.Seen).String(), t.Declared.String()})
	}
	if more := len(p.Pairs) - topRows; more > 0 {
		pairs = append(pairs, []string{fmt.Sprintf("and %d more", more)})
	} else if len(p.Pairs) == 0 {
		pairs = nil
	}
	speedups := [][]string{nil, {"speed-up allowed, on cores"}, {"by the objects' critical path"}, {"by the groups' critical path"}, {"by the declared lookahead"}}
	for _, s := range p.Speedups {
		speedups[1] = append(speedups[1], fmt.Sprint(s.Cores))
		for i, x := range []float64{s.Objects, s.Groups, s.Lookahead} {
			speedups[2+i] = append(speedups[2+i], fmt.Sprintf("%.1f", x))
		}
	}
	if err := cmp.Or(writeTable(w, "lr", groups), writeTable(w, "llr", pairs), writeTable(w, "lr", speedups)); err != nil {
		return err
	}

	fmt.Fprintf(w, "\n%s on %s with %s took %.3f s, a speed-up of %.2f. Each thread, from start to end:\n", r.Run.Mode,
		count(r.Run.Sites, "site", "sites"), count(r.Run.Workers, "worker", "workers"), r.Run.WallSeconds, p.Speedup)
	var threads [][]string
	for _, t := range p.Threads {
		threads = append(threads, []string{fmt.Sprintf("site %d, thread %d", t.Site, t.Thread), strip(t.Busy, 60), fmt.Sprintf("%.0f%% busy", 100*mean(t.Busy))})
	}
	if err := writeTable(w, "llr", threads); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "\n%s\n", printable(strings.Join(p.Advice, "\n"), "\n"))
	return err
}

// strip draws shares from 0 to 1 as bars.
func strip(shares []float64, width int) string {
	bars, line := []rune("·▁▂▃▄▅▆▇█"), []rune{}
	for i := 0; i < width && len(shares) > 0; i++ {
		from := i * len(shares) / width
		line = append(line, bars[int(8*mean(shares[from:max((i+1)*len(shares)/width, from+1)])+0.5)])
	}
	return string(line)
}

func mean(xs []float64) (m float64) {
	for _, x := range xs {
		m += x / float64(len(xs))
	}
	return m
}
