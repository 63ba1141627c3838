package batch

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/sim"
)

// If a model changes a package variable, its runs would disturb each other. So each is done apart, in a new process.
// That process reads its task from standard input. It leaves its outcome in a file, since its standard output is the
// model's.

// ApartEnv marks such a process, and names the file.
const ApartEnv = "TIMELOCK_OUTCOME"

// errand is what such a process is given.
type errand struct {
	Model   string
	Task    note
	Logs    bool
	Outputs hooks.Outputs
	// Files are the inputs known so far. A run that lacks one ends with a note that asks for it.
	Files map[string]note
}

// runApart does a task in a process of its own. If that lacks an input file, it fetches the file and starts again.
func (s *site) runApart(n note) note {
	e := errand{Model: core.SpecOf(s.model).Name, Task: n, Logs: n.Run.Log != nil, Outputs: hooks.Of(s.ctx).Outputs}
	log := n.Run.Log
	e.Task.Run.Log = nil
	for {
		s.reading.Lock()
		e.Files = s.files
		data, _ := cbor.Marshal(e) // it always encodes
		s.reading.Unlock()
		answer, err := spawn(s.ctx, data, log)
		if err != nil {
			return note{Kind: outcome, Index: n.Index, Err: fmt.Sprint("the run's own process failed: ", err)}
		}
		if answer.Kind != fileWanted {
			return answer
		}
		s.fetchFile(n.Index, answer.Path)
	}
}

// spawn runs one such process to its end, and returns the note that it left.
func spawn(ctx context.Context, errand []byte, log io.Writer) (answer note, err error) {
	cmd, err := program.Command(ctx)
	if err != nil {
		return answer, err
	}
	file, err := os.CreateTemp(tempDir(), "timelock-outcome-")
	if err != nil {
		return answer, err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	cmd.Env = append(os.Environ(), ApartEnv+"="+file.Name())
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	if log != nil {
		cmd.Stderr = log
	}
	// The pipe stays open, so that the process notices if this one dies.
	stdin, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return answer, err
	}
	_, _ = io.Copy(stdin, bytes.NewReader(errand)) // Wait says why not
	err = cmd.Wait()
	if err == nil {
		err = decoding.NewDecoder(file).Decode(&answer)
	}
	return answer, err
}

// ServeApart plays the part of a process that does one run apart.
func ServeApart(models []sim.AnyModel) error {
	var e errand
	if err := decoding.NewDecoder(os.Stdin).Decode(&e); err != nil {
		return fmt.Errorf("%s is set, but no study started this process", ApartEnv)
	}
	i := slices.IndexFunc(models, func(m sim.AnyModel) bool { return core.SpecOf(m).Name == e.Model })
	if i < 0 {
		return fmt.Errorf("site.Serve was not given the model %q", e.Model)
	}
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(1)
	}()
	leave := func(n note) error { return os.WriteFile(os.Getenv(ApartEnv), n.encode(), 0o600) }
	s := newSite(hooks.With(context.Background(), hooks.Hooks{Outputs: e.Outputs}), models[i], nil, 1)
	s.files = e.Files
	s.onMissingFile = func(path string) {
		_ = leave(note{Kind: fileWanted, Path: path}) // an empty file fails the run
		os.Exit(0)
	}
	if e.Logs {
		e.Task.Run.Log = os.Stderr
	}
	return leave(s.runHere(e.Task, hooks.Hooks{}))
}
