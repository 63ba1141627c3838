package tracefile

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func TestATraceOfWhichNoCheckpointKnowsGoesOnWithAWarning(t *testing.T) {
	trace := func(path string, times ...sim.Time) string {
		w := New(path, "quay", false, true, Filter{})
		warned := false
		err := w.Begin(new(checkpoint.Checkpoint), func(string) { warned = true })
		if err != nil || !warned {
			t.Fatal(err, warned)
		}
		for _, at := range times {
			w.Add(kernel.Event{Time: at, Kind: "call"})
		}
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
		data, _ := os.ReadFile(path)
		return string(data)
	}
	broken := filepath.Join(t.TempDir(), "broken")
	trace(broken, 1, 2, 3)
	got := trace(broken, 2, 3, 4)
	want := trace(filepath.Join(t.TempDir(), "whole"), 1, 2, 3, 4)
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestASliceEndsByTheNameThatItBeganWith(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace")
	w := New(path, "quay", true, false, Filter{})
	err := w.Begin(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	w.Add(kernel.Event{Kind: "call", From: "lorry", To: "harbour", Entry: "Take"})
	w.Add(kernel.Event{Kind: "reply", From: "harbour", To: "lorry", Entry: "Take"})
	err = w.Close()
	if data, _ := os.ReadFile(path); err != nil || strings.Count(string(data), `"name":"harbour.Take"`) != 2 {
		t.Errorf("%v\n%s", err, data)
	}
}

func TestAFilterMatchesOneNameOrAliasExactly(t *testing.T) {
	events := []kernel.Event{
		{Kind: "call", From: "lorry 1", To: "yard"}, {Kind: "call", From: "lorry 12", To: "yard"},
		{Kind: "alias", From: "door/job#1", To: "lot 7"}, {Kind: "alias", From: "door/job#2", To: "lot 70"},
		{Kind: "call", From: "door/job#2", To: "k=3"}, {Kind: "reply", From: "lathe", To: "door/job#1"},
	}
	for text, want := range map[string][]int{
		"lorry 1":  {0, 1},
		"=lorry 1": {0},
		"=lot 7":   {2, 5},
		"lot 7":    {2, 3, 4, 5},
		"=3":       {4},
	} {
		var got []int
		f := Filter{Objects: []string{text}}
		for i, e := range events {
			f.noteAlias(e)
			if f.passes(e) {
				got = append(got, i)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q keeps %v", text, got)
		}
	}
}

func TestAKilledTraceGoesOnInEitherFormat(t *testing.T) {
	events := []kernel.Event{
		{Time: 1, Kind: "alias", From: "job#1", To: "lot"},
		{Time: 2, Kind: "call", From: "job#1", To: "lathe", Entry: "Use"},
		{Time: 3, Kind: "call", From: "job#2", To: "lathe", Entry: "Use"},
		{Time: 4, Kind: "reply", From: "lathe", To: "job#1", Entry: "Use"},
		{Time: sim.Day, Kind: "call", From: "job#1", To: "lathe", Entry: "Use"},
	}
	for _, chrome := range []bool{false, true} {
		write := func(path string, from *checkpoint.Checkpoint, events []kernel.Event) *Writer {
			w := New(path, "shop", chrome, true, Filter{Objects: []string{"=lot"}, Until: sim.Hour})
			if from != nil {
				w = New(path, "shop", false, true, Filter{}) // the flags are not repeated
			}
			err := w.Begin(from, func(text string) { t.Error(text) })
			if err != nil {
				t.Fatal(err)
			}
			for _, e := range events {
				w.Add(e)
			}
			return w
		}
		whole := filepath.Join(t.TempDir(), "whole")
		killed := filepath.Join(t.TempDir(), "killed")
		_ = write(whole, nil, events).Close()
		w := write(killed, nil, events[:2])
		saved, _ := w.Sync()
		w.Add(events[3])
		_, _ = w.Sync()
		w.Discard()
		// The checkpoint is a little behind the file, so the second event comes again.
		err := write(killed, &checkpoint.Checkpoint{Trace: saved}, events[1:]).Close()
		want, _ := os.ReadFile(whole)
		got, _ := os.ReadFile(killed)
		if err != nil || string(got) != string(want) || !strings.Contains(string(got), "lathe") {
			t.Errorf("%v\ngot\n%swant\n%s", err, got, want)
		}
	}
}
