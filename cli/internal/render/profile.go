package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/profile"
)

// topRows is how many groups and pairs the text shows.
const topRows = 8

// stripWidth is the number of columns in which a thread's activity is drawn.
const stripWidth = 60

// Profile prints a profile: the busiest groups, their traffic, the speed-ups, each thread's activity, and the advice.
func Profile(w io.Writer, p *profile.Profile) error {
	r := p.Result
	fmt.Fprintf(w, "%s: %s in %s; %.3f s on one thread\n", Printable(p.Model, ""), Count(r.Events, "event", "events"),
		Count(len(p.Groups), "group", "groups"), p.OneThread)

	groups := [][]string{nil, {"busiest groups", "work", "messages"}}
	for _, g := range p.Groups[:min(len(p.Groups), topRows)] {
		groups = append(groups, []string{g.Name, fmt.Sprintf("%.1f%%", 100*g.Share), fmt.Sprint(g.Messages)})
	}
	pairs := [][]string{nil, {"traffic from", "to", "messages", "calls", "lookahead seen", "declared"}}
	for _, t := range p.Pairs[:min(len(p.Pairs), topRows)] {
		pairs = append(pairs, []string{t.From, t.To, fmt.Sprint(t.Messages), fmt.Sprint(t.Calls),
			profile.Roughly(t.Seen).String(), t.Declared.String()})
	}
	if more := len(p.Pairs) - topRows; more > 0 {
		pairs = append(pairs, []string{fmt.Sprintf("and %d more", more)})
	} else if len(p.Pairs) == 0 {
		pairs = nil
	}
	speedups := [][]string{nil, {"speed-up allowed, on cores"}, {"by the objects' critical path"},
		{"by the groups' critical path"}, {"by the declared lookahead"}}
	for _, s := range p.Speedups {
		speedups[1] = append(speedups[1], fmt.Sprint(s.Cores))
		for i, x := range []float64{s.Objects, s.Groups, s.Lookahead} {
			speedups[2+i] = append(speedups[2+i], fmt.Sprintf("%.1f", x))
		}
	}
	if err := Table(w, "lr", groups); err != nil {
		return err
	}
	if err := Table(w, "llr", pairs); err != nil {
		return err
	}
	if err := Table(w, "lr", speedups); err != nil {
		return err
	}

	fmt.Fprintf(w, "\n%s on %s with %s took %.3f s, a speed-up of %.2f. Each thread, from start to end:\n", r.Run.Mode,
		Count(r.Run.Sites, "site", "sites"), Count(r.Run.Workers, "worker", "workers"), r.Run.WallSeconds, p.Speedup)
	var threads [][]string
	for _, t := range p.Threads {
		threads = append(threads, []string{fmt.Sprintf("site %d, thread %d", t.Site, t.Thread), strip(t.Busy, stripWidth),
			fmt.Sprintf("%.0f%% busy", 100*mean(t.Busy))})
	}
	if err := Table(w, "llr", threads); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "\n%s\n", Printable(strings.Join(p.Advice, "\n"), "\n"))
	return err
}

// strip draws shares from 0 to 1 as a line of so many bars. Each bar stands for the mean of the shares that it covers.
func strip(shares []float64, width int) string {
	bars := []rune("·▁▂▃▄▅▆▇█")
	line := []rune{}
	for i := 0; i < width && len(shares) > 0; i++ {
		from := i * len(shares) / width
		to := max((i+1)*len(shares)/width, from+1)
		height := int(8*mean(shares[from:to]) + 0.5)
		line = append(line, bars[height])
	}
	return string(line)
}

func mean(xs []float64) (m float64) {
	for _, x := range xs {
		m += x / float64(len(xs))
	}
	return m
}
