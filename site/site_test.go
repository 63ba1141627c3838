package site

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/examples/mm1"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func TestMain(m *testing.M) {
	Serve(silos, harbour.Model)
	home, _ := os.MkdirTemp("", "timelock-test-") // for the user's secret
	os.Setenv("XDG_CONFIG_HOME", home)
	goleak.VerifyTestMain(m, goleak.Cleanup(func(status int) {
		os.RemoveAll(home)
		os.Exit(status)
	}))
}

const secret = "a secret of some length"

var short = kernel.Options{Until: 2 * sim.Day}

func freeAddress(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}

type joined struct {
	result *kernel.Result
	err    error
}

// start joins one site, and returns a function that waits for it.
func start(t *testing.T, model sim.AnyModel, opt kernel.Options, where Options) func() joined {
	done := make(chan joined, 1)
	go func() {
		where.Launched = true
		result, err := Run(t.Context(), model, opt, where)
		done <- joined{result, err}
	}()
	return sync.OnceValue(func() joined { return <-done })
}

func digest(t *testing.T, model sim.AnyModel, opt kernel.Options) string {
	r, err := kernel.Run(t.Context(), model, opt)
	if err != nil {
		t.Fatal(err)
	}
	return r.Digest
}

func TestRunCarriesChangedDefaultsToItsProcesses(t *testing.T) {
	params := harbour.Model.Defaults()
	params.Lorries = 3
	model := harbour.Model.With(params)
	r, err := Run(t.Context(), model, short, Options{Sites: 3})
	if err != nil || r.Digest != digest(t, model, short) {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestSitesStartInAnyOrderAndOneWithAnotherSecretChangesNothing(t *testing.T) {
	where := Options{Sites: 3, First: freeAddress(t), Secret: secret}
	as := func(rank int, secret string) func() joined {
		w := where
		w.Rank, w.Secret = rank, secret
		return start(t, harbour.Model, short, w)
	}
	last := as(2, secret)
	time.Sleep(20 * time.Millisecond)
	first := as(0, secret)

	if got := as(1, "another secret altogether")(); !strings.Contains(fmt.Sprint(got.err), "another secret") {
		t.Errorf("a wrong secret: %v", got.err)
	}
	middle := as(1, secret)
	got := first()
	if got.err != nil || got.result.Digest != digest(t, harbour.Model, short) || middle() != (joined{}) || last() != (joined{}) {
		t.Errorf("got %+v, %+v, %+v", got, middle(), last())
	}
}

func TestTheHandshakeSaysWhatDiffers(t *testing.T) {
	for want, other := range map[string]struct {
		model sim.AnyModel
		opt   kernel.Options
		sites int
	}{
		"another model than site 0: mm1, not harbour": {mm1.Model, kernel.Options{}, 2},
		"another parameter set than site 0: berths=5, not berths=2": {harbour.Model,
			kernel.Options{Set: map[string]string{"berths": "5"}}, 2},
		"another seed than site 0: 7, not 1": {harbour.Model, kernel.Options{Seed: new(uint64(7))}, 2},
		"another number of sites":            {harbour.Model, kernel.Options{}, 3},
	} {
		address := freeAddress(t)
		first := start(t, harbour.Model, kernel.Options{}, Options{Sites: 2, First: address})
		second := start(t, other.model, other.opt, Options{Sites: other.sites, Rank: 1, First: address})
		for _, err := range []error{first().err, second().err} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		}
	}
}

func TestTheMissingRanksAreNamed(t *testing.T) {
	where := Options{Sites: 4, First: freeAddress(t), JoinWithin: 2 * time.Second}
	first := start(t, harbour.Model, short, where)
	where.Rank, where.JoinWithin = 2, time.Minute
	for _, err := range []error{start(t, harbour.Model, short, where)().err, first().err} {
		if err == nil || !strings.Contains(err.Error(), "did not join within 2s, with ranks 1, 3 still missing") {
			t.Errorf("got %v", err)
		}
	}
}

func TestOffLoopbackASecretIsRequired(t *testing.T) {
	// check refuses these before any socket is opened.
	for _, o := range []Options{
		{First: "node0:7423"},
		{First: "127.0.0.1:1", Listen: ":7423"},
		{First: "192.0.2.1:1", Secret: "short"},
	} {
		if err := o.withDefaults().check(); err == nil || !strings.Contains(err.Error(), "needs a secret") {
			t.Errorf("%+v: %v", o, err)
		}
	}
}

func TestABusySiteIsNotTakenForDead(t *testing.T) {
	model := sim.NewModel("busy", struct{}{}, func(w *sim.World, _ struct{}) error {
		store := monitor.NewStore[int](w, "store", 1)
		w.Start("thinker", func(p *sim.Process) {
			for began := time.Now(); time.Since(began) < 3*time.Second; {
			}
			store.Post(p, 1)
		})
		return nil
	})
	where := Options{Sites: 2, First: freeAddress(t), LostAfter: time.Second}
	first := start(t, model, kernel.Options{}, where)
	where.Rank = 1
	if err := errors.Join(start(t, model, kernel.Options{}, where)().err, first().err); err != nil {
		t.Error(err)
	}
}

func TestAJoinEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	_, err := Run(ctx, harbour.Model, short, Options{Launched: true, Sites: 2, Rank: 1, First: freeAddress(t)})
	if err == nil || !strings.Contains(err.Error(), "rank 0 still missing") {
		t.Errorf("got %v", err)
	}
}
