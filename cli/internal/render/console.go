package render

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// Console shares a terminal between log lines and a progress bar.
type Console struct {
	mu  sync.Mutex
	out io.Writer
	bar *progressbar.ProgressBar
}

// NewConsole sends a run's log to out: as JSON lines, or on a terminal,
// as text above a progress bar.
func NewConsole(out io.Writer, opt *kernel.Options) *Console {
	c := &Console{out: out}
	opt.Log = c
	if f, ok := out.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		opt.Progress = c.progress
		opt.Log = zerolog.ConsoleWriter{
			Out:           c,
			NoColor:       os.Getenv("NO_COLOR") != "",
			PartsOrder:    []string{"vt", zerolog.LevelFieldName, "object", zerolog.MessageFieldName},
			FieldsExclude: []string{"vt", "replication", "object"},
			FormatPrepare: prepareLine,
		}
	}
	return c
}

// prepareLine readies the fields of a log line for a terminal: it spells the virtual time for people, and makes the
// model's texts printable.
func prepareLine(fields map[string]any) error {
	for _, name := range []string{"vt", "object", zerolog.MessageFieldName} {
		text := ""
		if v, ok := fields[name]; ok {
			text = fmt.Sprint(v)
		}
		if t, err := sim.ParseTime(text); err == nil && name == "vt" {
			text = t.String()
		}
		fields[name] = Printable(text, "")
	}
	// A model that has a calendar shows its date in place of the virtual time.
	text, _ := fields["vt_date"].(string)
	date, err := time.Parse(time.RFC3339Nano, text)
	if err == nil {
		fields["vt"] = date.Format("Mon 2006-01-02 15:04:05")
		delete(fields, "vt_date")
	}
	return nil
}

// Write prints a line, after clearing the progress bar out of its way.
func (c *Console) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear() // the write below reports a broken terminal
	}
	return c.out.Write(line)
}

const (
	// barSteps is the resolution of the bar, and barWidth its width in columns.
	barSteps = 1000
	barWidth = 24

	// These are ANSI escape sequences.
	eraseRestOfLine = "\x1b[K"
	eraseLine       = "\r\x1b[2K"
)

func (c *Console) progress(p kernel.Progress) {
	done := -1.0
	if p.Until != sim.Forever {
		done = float64(p.GVT) / float64(p.Until)
	}
	c.Show(done, fmt.Sprintf("time %v, %d events", p.GVT-p.GVT%sim.Second, p.Events))
}

// Show draws the share that is done, or a spinner if it is negative.
func (c *Console) Show(done float64, text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar == nil {
		steps := barSteps
		if done < 0 {
			steps = -1
		}
		c.bar = progressbar.NewOptions(steps, progressbar.OptionSetWriter(c.out), progressbar.OptionSetWidth(barWidth),
			progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionUseANSICodes(true),
			progressbar.OptionSetSpinnerChangeInterval(0))
	}
	c.bar.Describe(text + eraseRestOfLine)
	// Stay short of the last step, at which the bar would count as finished and never be drawn again.
	step := min(int(max(done, 0)*barSteps), barSteps-1)
	_ = c.bar.Set(step) // a bar that cannot be drawn is no reason to stop
}

// Close clears the bar.
func (c *Console) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		fmt.Fprint(c.out, eraseLine)
		c.bar = nil
	}
}

// Advisor returns a function that prints a run's advice as a warning in plain text, if the log level allows warnings.
func (c *Console) Advisor(level zerolog.Level) func(string) {
	return func(text string) {
		if level <= zerolog.WarnLevel {
			fmt.Fprintln(c, "timelock: warning:", text)
		}
	}
}
