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
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel"
)

// commandLine returns a shell command that repeats the run, for the report to show. It spells out what a config
// file or a checkpoint gave, because the report's reader may not have that file.
func (f *runFlags) commandLine(opt kernel.Options) string {
	return f.commandFor(strings.Replace(f.cmd.Name(), "site", "run", 1), opt, nil, nil)
}

// commandFor is commandLine for any verb, with some more flags, and without the user's flags of some names.
func (f *runFlags) commandFor(verb string, opt kernel.Options, more, skip []string) string {
	words := []string{commandName(), verb, f.cmd.Flags().Arg(0)}
	if c := f.saved; c != nil {
		model := cmp.Or(f.cmd.Flags().Arg(1), c.Folder, c.Model)
		words = []string{commandName(), "run", model,
			fmt.Sprint("--seed=", c.Seed), fmt.Sprint("--replication=", c.Replication), fmt.Sprint("--warmup=", c.Warmup)}
		if c.Until != vtime.Forever {
			words = append(words, fmt.Sprint("--until=", c.Until))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(opt.Set)) {
		words = append(words, "--set", name+"="+opt.Set[name])
	}
	skip = append(skip, "set", "config", "report", "title", "note", "records", "checkpoint",
		"checkpoint-every", "watch", "paused", "watch-port", "json", "rank", "first", "listen", "secret-file")
	words = slices.Concat(words, givenFlags(f.cmd, skip...), more)
	for i, word := range words {
		words[i] = shellWord(word)
	}
	return strings.Join(words, " ")
}

// commandName returns what to type to start a program that knows this run's model.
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
