package site

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/examples/phold"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site/internal/join"
)

// batchOn runs a batch of four on two launched sites, each with a model of its own.
func batchOn(t *testing.T, first, second sim.AnyModel, opt kernel.Options) (outcomes []Outcome, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	where := Options{Launched: true, Sites: 2, Rank: 1, First: freeAddress(t)}
	defer start(t, second, opt, where)()
	where.Rank, opt.Workers = 0, 1
	err = Batch(ctx, first, opt, where, slices.Values(slices.Repeat([]kernel.Options{opt}, 4)),
		func(o Outcome) { outcomes = append(outcomes, o) })
	return outcomes, err
}

type text struct{ Text string }

// slowly gives the second site time to offer its thread.
func slowly(build func(*sim.World, text) error) sim.AnyModel {
	return sim.NewModel("m", text{}, func(w *sim.World, cfg text) error {
		time.Sleep(200 * time.Millisecond)
		return build(w, cfg)
	})
}

func TestABatchCarriesTextThatIsNotUTF8(t *testing.T) {
	model := slowly(func(w *sim.World, cfg text) error {
		w.Start("client", func(*sim.Process) { panic("caf" + cfg.Text) })
		return nil
	})
	outcomes, err := batchOn(t, model, model, kernel.Options{Set: map[string]string{"text": "\xe9"}})
	if err != nil || len(outcomes) != 4 || slices.ContainsFunc(outcomes, func(o Outcome) bool {
		return !strings.Contains(fmt.Sprint(o.Err), "caf\xe9")
	}) {
		t.Errorf("got %v, %v", outcomes, err)
	}
}

func TestSiteZeroServesOnlyTheFilesThatItsOwnBuildReads(t *testing.T) {
	dir := t.TempDir()
	var leaked atomic.Bool
	reading := func(name string) sim.AnyModel {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(name), 0o600); err != nil {
			t.Fatal(err)
		}
		return slowly(func(w *sim.World, _ text) error {
			data, err := w.ReadFile(filepath.Join(dir, name))
			leaked.CompareAndSwap(false, string(data) == "private")
			return err
		})
	}
	outcomes, err := batchOn(t, reading("input"), reading("input"), kernel.Options{})
	if err != nil || slices.ContainsFunc(outcomes, func(o Outcome) bool { return o.Err != nil }) {
		t.Errorf("got %v, %v", outcomes, err)
	}
	if _, err := batchOn(t, reading("input"), reading("private"), kernel.Options{}); !strings.Contains(fmt.Sprint(err),
		"which the model's build does not read") || leaked.Load() {
		t.Errorf("got %v, and the file was served: %v", err, leaked.Load())
	}
}

func TestASiteThatLeavesSaysWhy(t *testing.T) {
	leads := map[string]func(Options) error{
		"a run": func(where Options) error {
			_, err := Run(t.Context(), harbour.Model, short, where)
			return err
		},
		"a batch": func(where Options) error {
			return Batch(t.Context(), harbour.Model, short, where, func(yield func(kernel.Options) bool) {
				for yield(short) {
				}
			}, func(Outcome) {})
		},
	}
	for name, lead := range leads {
		where := Options{Launched: true, Sites: 2, First: freeAddress(t)}.withDefaults()
		led := make(chan error)
		go func(where Options) { led <- lead(where) }(where)
		where.Rank = 1
		m, err := where.member(harbour.Model, short)
		if err != nil {
			t.Fatal(err)
		}
		joined, _, err := m.Follow(t.Context(), where.First, "")
		if err != nil {
			t.Fatal(err)
		}
		joined.Close(errors.New("no room here"))
		if err := <-led; err == nil || err.Error() != "no room here" {
			t.Errorf("%s: got %v", name, err)
		}
	}

	// Site 0 gathers the others, and then cannot go on.
	where := Options{Launched: true, Sites: 2, Rank: 1, First: freeAddress(t)}
	second := start(t, harbour.Model, short, where)
	where.Rank = 0
	_ = launched(t.Context(), harbour.Model, short, where, func(c link.Cluster) error {
		_, err := c.Open(t.Context(), []byte{0, 1})
		return errors.Join(err, errors.New("the disk is full"))
	})
	if err := second().err; err == nil || err.Error() != "the disk is full" {
		t.Errorf("got %v", err)
	}
}

func TestOtherUsersCannotJoinOnLoopback(t *testing.T) {
	where := Options{Launched: true, Sites: 2, First: freeAddress(t)}
	first := start(t, harbour.Model, short, where)
	_, _, err := (childSettings{Rank: 1, Sites: 2}).member(0).Follow(t.Context(), where.First, "")
	if !strings.Contains(fmt.Sprint(err), "another secret") {
		t.Errorf("with no secret: %v", err)
	}
	where.Rank = 1
	if err := errors.Join(start(t, harbour.Model, short, where)().err, first().err); err != nil {
		t.Error(err)
	}

}

func TestDefaultThreadsFollowWhoSharesAMachine(t *testing.T) {
	defer func(real func() machine.Machine) { join.ThisMachine = real }(join.ThisMachine)
	model := phold.Model
	opt := kernel.Options{Mode: kernel.TimeWarp, Set: map[string]string{"objects": "4096"}, Until: sim.Second}
	for machines, want := range map[int32]int{1: 2, 2: 4} {
		var n atomic.Int32
		join.ThisMachine = func() machine.Machine {
			return machine.Machine{
				ID:     fmt.Sprint(n.Add(1) % machines),
				CPUs:   []int{0, 1, 2, 3, 4, 5, 6, 7},
				Most:   8,
				Limits: []machine.Limit{{Share: machine.Share{Processors: 4}}},
			}
		}
		where := Options{Launched: true, Sites: 2, Rank: 1, First: freeAddress(t)}
		second := start(t, model, opt, where)
		where.Rank = 0
		got := start(t, model, opt, where)()
		if got.err != nil || second().err != nil || got.result.Run.Workers != want || got.result.Digest != digest(t, model, opt) {
			t.Errorf("on %d machines: got %+v, %v, want %d workers", machines, got.result, got.err, want)
		}
	}
}

func TestRanksOnOneMachineCanBeGivenOnePort(t *testing.T) {
	where := Options{Sites: 3, First: freeAddress(t)}
	where.Listen = where.First
	var all []func() joined
	for where.Rank = range 3 {
		all = append(all, start(t, harbour.Model, short, where))
	}
	if err := errors.Join(all[0]().err, all[1]().err, all[2]().err); err != nil {
		t.Error(err)
	}
}
