package main

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
)

type studied struct {
	scenario
	Scenarios []scenario
}

// scenario is declared as a user of the JSON would.
type scenario struct {
	Vary                map[string]json.RawMessage
	Replications        []*kernel.Result
	Failures            []json.RawMessage
	Summary, Difference map[string]struct {
		N         int
		Mean      *float64
		HalfWidth *float64 `json:"half_width"`
	}
}

// studyOf runs a study, and drops what may differ from run to run.
func studyOf(t *testing.T, words string, status int) (s studied, stderr string) {
	t.Helper()
	cmd, out, errs := command(t, words+" --json", "XDG_CACHE_HOME="+t.TempDir())
	_ = cmd.Run()
	if cmd.ProcessState.ExitCode() != status || json.Unmarshal(out.Bytes(), &s) != nil {
		t.Fatalf("%s: %v\n%s", words, cmd.ProcessState, errs)
	}
	for _, sc := range append(s.Scenarios, s.scenario) {
		for _, r := range sc.Replications {
			r.Run = kernel.Effort{}
		}
	}
	return s, errs.String()
}

func sameJSON(a, b any) bool {
	x, _ := json.Marshal(a)
	y, _ := json.Marshal(b)
	return string(x) == string(y)
}

func TestReplicationsDoNotDependOnWorkersOrSites(t *testing.T) {
	for _, words := range []string{
		"run harbour --set timetable=../../examples/harbour/timetable.csv --until 3d --reps 7",
		"run mm1 --set customers=2000 --precision 8% --stat time_in_system",
	} {
		want, _ := studyOf(t, words+" --workers 1", 0)
		for _, how := range []string{" --workers 3", " --sites 3 --mode timewarp"} {
			if got, _ := studyOf(t, words+how, 0); !sameJSON(got, want) {
				t.Errorf("%s%s differs", words, how)
			}
		}
		if e, ok := want.Summary["time_in_system"]; ok && (e.N <= 10 || *e.HalfWidth > 0.08**e.Mean) {
			t.Errorf("after %d replications, %v ± %v", e.N, *e.Mean, *e.HalfWidth)
		}
	}
}

func TestEachReplicationIsASingleRunAndTheIntervalIsStudents(t *testing.T) {
	s, _ := studyOf(t, "run mm1 --set customers=500 --reps 2", 0)
	if answer(s.Replications[0]) != answer(result(t, "run mm1 --set customers=500")) ||
		answer(s.Replications[1]) != answer(result(t, "run mm1 --set customers=500 --replication 1")) {
		t.Error("a replication is not the run that it names")
	}
	a := s.Replications[0].Stats["time_in_system"].Mean
	b := s.Replications[1].Stats["time_in_system"].Mean
	e := s.Summary["time_in_system"]
	if a == b || math.Abs(*e.Mean-(a+b)/2) > 1e-12 || math.Abs(*e.HalfWidth/math.Abs(a-b)*2-12.7062) > 1e-4 {
		t.Errorf("%v and %v give %v ± %v", a, b, *e.Mean, *e.HalfWidth)
	}
}

func TestASweepPairsItsScenariosAndOutlivesAFailure(t *testing.T) {
	s, stderr := studyOf(t, "sweep clinic --until 10d --vary service=exponential(20m),exponential(19m),normal(1m,9m) --reps 8", 1)
	base := s.Scenarios[0]
	better := s.Scenarios[1]
	broken := s.Scenarios[2]
	d := better.Difference["doctors.in_use"]
	if *d.Mean+*d.HalfWidth >= 0 || *d.HalfWidth > *base.Summary["doctors.in_use"].HalfWidth/2 {
		t.Errorf("the difference is %v ± %v", *d.Mean, *d.HalfWidth)
	}
	if len(base.Replications) != 8 || len(broken.Failures) != 8 ||
		!strings.Contains(stderr, "service=normal(1m,9m): 8 replications failed") {
		t.Errorf("%d results, %d failures\n%s", len(base.Replications), len(broken.Failures), stderr)
	}
}

func TestASweepGoesOnFromWhereItStopped(t *testing.T) {
	dir := t.TempDir()
	words := "sweep mm1 --set customers=300 --vary arrival_rate=0.1..0.3:0.1 --reps 4 --checkpoint " + dir
	want, _ := studyOf(t, words, 0)
	// A kill leaves some whole lines, and part of another.
	path := filepath.Join(dir, "runs.jsonl")
	data, _ := os.ReadFile(path)
	lines := strings.SplitAfter(string(data), "\n")
	_ = os.WriteFile(path, []byte(strings.Join(lines[:6], "")+lines[6][:50]), 0o600)
	got, stderr := studyOf(t, words, 0)
	if !sameJSON(got, want) || len(got.Scenarios) != 3 || !strings.Contains(stderr, "going on after 5 runs") {
		t.Errorf("the result differs\n%s", stderr)
	}
	if cmd, _, stderr := command(t, words+" --seed 2"); cmd.Run() == nil || !strings.Contains(stderr.String(), "another study") {
		t.Error(stderr)
	}
}

func TestAStoredLedgerStillOpens(t *testing.T) {
	const words = "sweep mm1 --set customers=5 --vary arrival_rate=0.5,0.9 --reps 2 --checkpoint "
	first := t.TempDir()
	second := t.TempDir()
	err := errors.Join(os.CopyFS(first, os.DirFS("../../testdata/sweep-1")),
		os.CopyFS(second, os.DirFS("../../testdata/sweep-2")))
	if err != nil {
		t.Fatal(err)
	}
	_, stderr := studyOf(t, words+first, 0)
	if !strings.Contains(stderr, "going on after 2 runs") || !strings.Contains(stderr, "which program") {
		t.Error(stderr)
	}
	// Format 2 names the program, and this is another.
	refused(t, words+second, "another study: the program is not the same. Repeat")
}

func TestCSVIsTidyAndHoldsNoFormula(t *testing.T) {
	dir := t.TempDir()
	_ = os.WriteFile(filepath.Join(dir, "=1+1"), []byte("ship,arrival,cargo\nAda,0,10\n"), 0o600)
	cmd, stdout, stderr := command(t,
		"sweep harbour --vary timetable==1+1 --vary trip=1h,30m --reps 2 --stat ships.served --csv", "XDG_CACHE_HOME="+dir)
	cmd.Dir = dir
	if cmd.Run() != nil {
		t.Fatal(stderr)
	}
	rows, err := csv.NewReader(stdout).ReadAll()
	want := [][]string{
		{"timetable", "trip", "statistic", "n", "mean", "half_width", "difference", "difference_half_width", "unit"},
		{"'=1+1", "3600", "ships.served", "2", "1", "0", "", "", ""},
		{"'=1+1", "1800", "ships.served", "2", "1", "0", "0", "0", ""},
	}
	if err != nil || !reflect.DeepEqual(rows, want) {
		t.Errorf("got %q, %v", rows, err)
	}
}

func TestATraceIsTheSameOnEveryEngine(t *testing.T) {
	trace := func(how string) string {
		path := filepath.Join(t.TempDir(), "trace")
		result(t, "run harbour --set jitter=0 --until 80m --trace "+path+" "+how)
		data, _ := os.ReadFile(path)
		return string(data)
	}
	for _, format := range []string{"jsonl", "chrome"} {
		want := trace("--mode sequential --trace-format " + format)
		for _, how := range []string{"", "--sites 3", "--mode timewarp --workers 3"} {
			if trace(how+" --trace-format "+format) != want {
				t.Errorf("%s, %s differs", format, how)
			}
		}
		if format == "chrome" && (!json.Valid([]byte(want)) ||
			!strings.Contains(want, `{"ph":"E","name":"harbour.Put","ts":4500000000,`)) {
			t.Errorf("the Chrome trace is malformed:\n%.500s", want)
		}
	}
	stored, _ := os.ReadFile("../../testdata/trace-1.jsonl")
	got := trace("--trace-object Albatross --trace-entry Put --trace-entry Dock --trace-from 0")
	if got != string(stored) {
		t.Errorf("got\n%s", got)
	}
}

func TestAPacedRunKeepsToTheWallClock(t *testing.T) {
	want := result(t, "run harbour --until 1d")
	for _, how := range []string{"", "--sites 2 --mode timewarp"} {
		r := result(t, "run harbour --until 1d --pace 86400 "+how)
		if r.Run.WallSeconds < 1 || r.Run.LagSeconds == nil || answer(r) != answer(want) {
			t.Errorf("%s: %+v", how, r.Run)
		}
	}
	if r := result(t, "run harbour --pace 1e12"); *r.Run.LagSeconds <= 0 {
		t.Errorf("an impossible pace reports a lag of %v", *r.Run.LagSeconds)
	}
}

func TestTheBestDoesNotDependOnWorkersSitesOrAnInterruption(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes five searches")
	}
	const words = "sweep harbour --until 4d --vary berths=2..4 --vary lot=25,50 --minimize ship.turnaround.p95 --tolerance 4m"
	type sought struct {
		Best      map[string]json.RawMessage
		Selection struct{ Ranking json.RawMessage }
	}
	seek := func(how string) (s sought) {
		cmd, out, errs := command(t, words+" --json "+how, "XDG_CACHE_HOME="+t.TempDir())
		if cmd.Run() != nil || json.Unmarshal(out.Bytes(), &s) != nil {
			t.Fatalf("%s: %v\n%s", how, cmd.ProcessState, errs)
		}
		return s
	}
	want := seek("--workers 1")
	dir := t.TempDir()
	if string(want.Best["lot"]) != "25" || string(want.Best["lorries"]) != "24" {
		t.Errorf("the best is %s", want.Best)
	}
	// A search that stops at its limit leaves the runs that an interruption would.
	if cut := seek("--reps 12 --checkpoint " + dir); cut.Best != nil {
		t.Errorf("after 12 replications the best is %s", cut.Best)
	}
	for _, how := range []string{"--workers 7", "--sites 2 --workers 2", "--checkpoint " + dir} {
		if got := seek(how); !sameJSON(got, want) {
			t.Errorf("%s: got %s, want %s", how, got.Selection.Ranking, want.Selection.Ranking)
		}
	}
}
