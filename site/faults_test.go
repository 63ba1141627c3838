package site

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/argon2"

	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/examples/phold"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/machine"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// batchOn runs a batch of four on two launched sites, each with a model of its own.
func batchOn(t *testing.T, first, second sim.AnyModel, opt kernel.Options) (outcomes []Outcome, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	where := Options{Launched: true, Sites: 2, Rank: 1, First: freeAddress(t)}
	defer start(t, second, opt, where)()
	where.Rank, opt.Workers = 0, 1
	err = Batch(ctx, first, opt, where, slices.Values(slices.Repeat([]kernel.Options{opt}, 4)), func(o Outcome) { outcomes = append(outcomes, o) })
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
	if err != nil || len(outcomes) != 4 || slices.ContainsFunc(outcomes, func(o Outcome) bool { return !strings.Contains(fmt.Sprint(o.Err), "caf\xe9") }) {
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
	if outcomes, err := batchOn(t, reading("input"), reading("input"), kernel.Options{}); err != nil || slices.ContainsFunc(outcomes, func(o Outcome) bool { return o.Err != nil }) {
		t.Errorf("got %v, %v", outcomes, err)
	}
	if _, err := batchOn(t, reading("input"), reading("private"), kernel.Options{}); !strings.Contains(fmt.Sprint(err), "which the model's build does not read") || leaked.Load() {
		t.Errorf("got %v, and the file was served: %v", err, leaked.Load())
	}
}

func TestASiteThatLeavesSaysWhy(t *testing.T) {
	leads := map[string]func(Options) error{
		"a run": func(where Options) error { _, err := Run(t.Context(), harbour.Model, short, where); return err },
		"a batch": func(where Options) error {
			return Batch(t.Context(), harbour.Model, short, where, func(yield func(kernel.Options) bool) {
				for yield(short) {
				}
			}, func(Outcome) {})
		},
	}
	for name, lead := range leads {
		where, led := Options{Launched: true, Sites: 2, First: freeAddress(t)}.withDefaults(), make(chan error)
		go func(where Options) { led <- lead(where) }(where)
		where.Rank = 1
		m, err := where.member(harbour.Model, short)
		if err != nil {
			t.Fatal(err)
		}
		joined, _, err := m.follow(t.Context(), where.First, "")
		if err != nil {
			t.Fatal(err)
		}
		joined.close(errors.New("no room here"))
		if err := <-led; err == nil || err.Error() != "no room here" {
			t.Errorf("%s: got %v", name, err)
		}
	}

	// Site 0 gathers the others, and then cannot go on.
	where := Options{Launched: true, Sites: 2, Rank: 1, First: freeAddress(t)}
	second := start(t, harbour.Model, short, where)
	where.Rank = 0
	_ = join(t.Context(), harbour.Model, short, where, func(c link.Cluster) error {
		_, err := c.Open(t.Context(), []byte{batchTag, 1})
		return errors.Join(err, errors.New("the disk is full"))
	})
	if err := second().err; err == nil || err.Error() != "the disk is full" {
		t.Errorf("got %v", err)
	}
}

func TestOtherUsersCannotJoinOnLoopback(t *testing.T) {
	where := Options{Launched: true, Sites: 2, First: freeAddress(t)}
	first := start(t, harbour.Model, short, where)
	if _, _, err := (childSettings{Rank: 1, Sites: 2}).member(0).follow(t.Context(), where.First, ""); !errors.Is(err, errStranger) {
		t.Errorf("with no secret: %v", err)
	}
	where.Rank = 1
	if err := errors.Join(start(t, harbour.Model, short, where)().err, first().err); err != nil {
		t.Error(err)
	}

	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	made, _ := userSecret()
	if again, err := userSecret(); err != nil || again != made {
		t.Errorf("got %q and %q, %v", made, again, err)
	}
	if os.Chmod(filepath.Join(os.Getenv("XDG_CONFIG_HOME"), "timelock", "secret"), 0o644) == nil {
		if _, err := userSecret(); !strings.Contains(fmt.Sprint(err), "not for this user's eyes only") {
			t.Errorf("a secret that all can read: %v", err)
		}
	}
}

func TestTheFolderOfTheUsersSecretMustBeTheirOwn(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it sets where Linux keeps a configuration")
	}
	t.Setenv("XDG_CONFIG_HOME", "")
	t.Setenv("HOME", "")
	for name, prepare := range map[string]func(dir string) error{
		"open to all": func(dir string) error { return errors.Join(os.Mkdir(dir, 0o700), os.Chmod(dir, 0o777)) },
		"a link":      func(dir string) error { return os.Symlink(t.TempDir(), dir) },
		"another's":   func(dir string) error { return errors.Join(os.Mkdir(dir, 0o700), os.Chown(dir, os.Getuid()+1, -1)) },
	} {
		t.Setenv("TMPDIR", t.TempDir())
		if prepare(filepath.Join(os.TempDir(), fmt.Sprint("timelock-", os.Getuid()))) != nil {
			continue // only root can give a folder away
		}
		if _, err := userSecret(); !strings.Contains(fmt.Sprint(err), "not a folder that only this user can write to") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAKeyIsSaltedAndSlowToGuess(t *testing.T) {
	a, b := &keyring{secret: secret}, &keyring{secret: secret}
	a.drawSalt()
	b.drawSalt()
	key := func(k *keyring) []byte {
		own, _ := k.certificate()
		return own.PrivateKey.(ed25519.PrivateKey).Seed()
	}
	if bytes.Equal(key(a), key(b)) {
		t.Error("two runs with one secret have one key")
	}
	if want := argon2.IDKey([]byte(secret), a.salt.Bytes(), 4, 32<<10, 1, 32); !bytes.Equal(key(a), want) {
		t.Error("the key is not that of Argon2id, with 4 passes over 32 MiB")
	}
}

func TestDefaultThreadsFollowWhoSharesAMachine(t *testing.T) {
	defer func(real func() machine.Machine) { thisMachine = real }(thisMachine)
	model, opt := phold.Model, kernel.Options{Mode: kernel.TimeWarp, Set: map[string]string{"objects": "4096"}, Until: sim.Second}
	for machines, want := range map[int32]int{1: 2, 2: 4} {
		var n atomic.Int32
		thisMachine = func() machine.Machine {
			return machine.Machine{ID: fmt.Sprint(n.Add(1) % machines), CPUs: []int{0, 1, 2, 3, 4, 5, 6, 7}, Most: 8, Limits: []machine.Limit{{Share: machine.Share{Processors: 4}}}}
		}
		where := Options{Launched: true, Sites: 2, Rank: 1, First: freeAddress(t)}
		second := start(t, model, opt, where)
		where.Rank = 0
		if got := start(t, model, opt, where)(); got.err != nil || second().err != nil || got.result.Run.Workers != want || got.result.Digest != digest(t, model, opt) {
			t.Errorf("on %d machines: got %+v, %v, want %d workers", machines, got.result, got.err, want)
		}
		shares := machine.Shares([]machine.Machine{thisMachine(), thisMachine()})
		joined := newMesh(0, welcome{Shares: shares, LostAfter: time.Second}, nil)
		f := newBatchSite(t.Context(), model, joined, 0)
		if joined.close(nil); f.threads != want {
			t.Errorf("a batch on %d machines has %d threads on a site", machines, f.threads)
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
	if got := complete(":7", &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 9}); got != "192.0.2.1:7" {
		t.Error(got)
	}
}

func TestASiteThatCannotReachAnotherSaysWhich(t *testing.T) {
	where := Options{Launched: true, Sites: 3, First: freeAddress(t), LostAfter: time.Second}.withDefaults()
	first := start(t, harbour.Model, short, where)
	where.Rank, where.JoinWithin = 2, 3*time.Second
	last := start(t, harbour.Model, short, where)

	// Site 1 is alive, and gives an address at which nobody listens, as if behind a firewall.
	where.Rank = 1
	m, err := where.member(harbour.Model, short)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := m.dial(t.Context(), 0, where.First)
	if err != nil {
		t.Fatal(err)
	}
	m.Address = freeAddress(t)
	w, _, err := m.awaitWelcome(t.Context(), conn, where.First)
	gone := make(chan error, 2)
	joined := newMesh(1, w, func(err error) { gone <- err })
	joined.add(0, conn)
	<-gone
	joined.close(err)
	for _, err := range []error{first().err, last().err} {
		if !strings.Contains(fmt.Sprint(err), "with rank 1 still missing at "+m.Address) {
			t.Errorf("got %v", err)
		}
	}
}
