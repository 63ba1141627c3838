package site

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site/internal/batch"
	"github.com/timelock-sim/timelock/site/internal/mesh"
)

// Serve returns at once, unless [Run] started this process. Then it plays its
// site's part with one of the models, and exits. Call it first in main, or in
// TestMain.
func Serve(models ...sim.AnyModel) {
	program.TakeName()
	if os.Getenv(batch.ApartEnv) != "" {
		signal.Ignore(os.Interrupt) // the process that started this one ends it
		if err := batch.ServeApart(models); err != nil {
			fmt.Fprintln(os.Stderr, "timelock:", err)
			os.Exit(1)
		}
		os.Exit(0)
	}
	if os.Getenv(childEnv) == "" {
		return
	}
	// The first site reports what went wrong, unless it is what went wrong.
	reported, err := serve(models)
	if err != nil && !reported {
		fmt.Fprintf(os.Stderr, "timelock: site %s: %v\n", os.Getenv(childEnv), err)
	}
	if err != nil {
		os.Exit(1)
	}
	os.Exit(0)
}

// serve plays the part of a site that Run has started. reported means that the first site knows of the error.
func serve(models []sim.AnyModel) (reported bool, err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var child childSettings
	stdin := bufio.NewReader(os.Stdin)
	if line, err := stdin.ReadBytes('\n'); err != nil || json.Unmarshal(line, &child) != nil {
		return false, fmt.Errorf("%s is set, but no run started this process", childEnv)
	}
	i := slices.IndexFunc(models, func(m sim.AnyModel) bool { return core.SpecOf(m).Name == child.Model })
	if i < 0 {
		return false, fmt.Errorf("site.Serve was not given the model %q", child.Model)
	}
	// Standard input stays open for as long as the first site's process lives.
	joining, orphaned := context.WithCancelCause(context.Background())
	go func() {
		_, _ = io.Copy(io.Discard, stdin)
		orphaned(mesh.Lost(0, "its process ended"))
	}()
	m := child.member(0) // the time after which a site counts as lost comes with the first site's welcome
	joined, invitation, err := m.Follow(joining, child.First, "")
	if err == nil {
		err = follow(hooks.With(ctx, hooks.Hooks{OwnsProcess: true}), models[i], invitation, joined)
		joined.Close(err)
	}
	gone, ok := errors.AsType[*LostError](err)
	return m.WasWelcomed() && (!ok || gone.Site != 0), err
}
