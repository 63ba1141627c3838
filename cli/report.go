package cli

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/timelock-sim/timelock/cli/internal/gobuild"
	"github.com/timelock-sim/timelock/cli/internal/report"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// reporting are the flags of a report.
type reporting struct {
	report, title string
	notes         []string
}

func (f *runFlags) withReport() *runFlags {
	flags := f.cmd.Flags()
	flags.StringVar(&f.report, "report", "", "write a self-contained HTML `file`")
	flags.StringVar(&f.title, "title", "", "`text` of the report's title (default: the model's name)")
	flags.StringArrayVar(&f.notes, "note", nil, "`text` of a paragraph under it (repeatable)")
	return f
}

// openReport returns nil if this site writes none.
func (f *runFlags) openReport(model sim.AnyModel, opt kernel.Options) (*report.Report, error) {
	if f.report == "" && (f.title != "" || f.notes != nil) {
		return nil, badInput("--title and --note need --report")
	}
	if f.report == "" || f.where.Rank != 0 {
		return nil, nil
	}
	if f.saved != nil {
		opt.Set = f.saved.Params
	}
	set, err := paramsOf(model, opt.Set)
	if err != nil {
		return nil, err
	}
	r, err := report.Create(f.report, report.Head{
		Title:   f.title,
		Notes:   f.notes,
		Command: f.command(opt),
		Version: version(),
	}, core.SpecOf(model), set)
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	return r, nil
}

// command repeats the run. It spells out what a config file gave, which its reader may not have.
func (f *runFlags) command(opt kernel.Options) string {
	words := []string{commandName(), strings.Replace(f.cmd.Name(), "site", "run", 1), f.cmd.Flags().Arg(0)}
	if c := f.saved; c != nil {
		words = []string{words[0], "run", cmp.Or(f.cmd.Flags().Arg(1), c.Folder, c.Model), fmt.Sprint("--seed=", c.Seed),
			fmt.Sprint("--replication=", c.Replication), fmt.Sprint("--warmup=", c.Warmup)}
		if c.Until != vtime.Forever {
			words = append(words, fmt.Sprint("--until=", c.Until))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(opt.Set)) {
		words = append(words, "--set", name+"="+opt.Set[name])
	}
	words = append(words, givenFlags(f.cmd, "set", "config", "report", "title", "note", "records", "checkpoint",
		"checkpoint-every", "watch", "paused", "watch-port", "json", "rank", "first", "listen", "secret-file")...)
	for i, word := range words {
		words[i] = shellWord(word)
	}
	return strings.Join(words, " ")
}

// commandName is the command that knows this run's model.
func commandName() string {
	if gobuild.IsTimelock() || os.Getenv(folderEnv) != "" {
		return "timelock"
	}
	return os.Args[0]
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord quotes text so that a POSIX shell takes it as one word.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// givenFlags spells out the flags that the user set, except those named.
func givenFlags(cmd *cobra.Command, except ...string) (args []string) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		values := []string{f.Value.String()}
		if list, ok := f.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, v := range values {
			if !slices.Contains(except, f.Name) {
				args = append(args, "--"+f.Name+"="+v)
			}
		}
	})
	return args
}
