package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func sameRecords(t *testing.T, dir, wanted string) {
	t.Helper()
	want, _ := os.ReadFile(filepath.Join(wanted, "ships.csv"))
	got, err := os.ReadFile(filepath.Join(dir, "ships.csv"))
	if err != nil || bytes.Count(want, []byte("\n")) < 3 || !bytes.Equal(got, want) {
		t.Errorf("%v: the records are\n%.600s\nwant\n%.600s", err, got, want)
	}
}

func recorded(t *testing.T, words string) (dir, output string) {
	t.Helper()
	dir = t.TempDir()
	cmd, stdout, stderr := command(t, words+" --records "+dir)
	if err := cmd.Run(); err != nil {
		t.Fatalf("%s: %v\n%s", words, err, stderr)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 2 || entries[0].Name() != ".records.owner" {
		t.Errorf("%s left %v", words, entries)
	}
	return dir, stdout.String()
}

func TestRecordsAreTheSameOnEveryEngineAndInEveryStudy(t *testing.T) {
	for _, what := range []string{"run harbour --set load=20", "run harbour --set load=20 --reps 4",
		"sweep harbour --set load=20 --vary berths=1,2 --reps 3"} {
		want, _ := recorded(t, what+" --mode sequential --workers 1")
		for _, how := range []string{" --workers 2", " --sites 3", " --sites 2 --mode timewarp"} {
			got, _ := recorded(t, what+how)
			sameRecords(t, got, want)
		}
	}
}

func TestPandasReadsTheRecordsAndTheSweepAsTheyAre(t *testing.T) {
	const python = "/usr/bin/python3"
	if exec.Command(python, "-c", "import pandas").Run() != nil {
		t.Skip("pandas is not installed")
	}
	scenarios := filepath.Join(t.TempDir(), "scenarios.csv")
	err := os.WriteFile(scenarios, []byte("scenario;berths;trip\ntoday;;\nmore, faster;3;30m\n"), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	dir, sweep := recorded(t, "sweep harbour --set load=20 --reps 3 --csv --stat ship.turnaround --stat ship.*.p90 --scenarios "+
		scenarios)
	cmd := exec.Command(python, "-c", `
import sys, pandas
ships, sweep = pandas.read_csv(sys.argv[1]), pandas.read_csv(sys.stdin)
means = ships.groupby(["scenario", "replication"]).turnaround.mean().groupby("scenario").mean()
said = sweep[sweep.statistic == "ship.turnaround"].set_index("scenario")["mean"]
assert list(means.index) == ["more, faster", "today"] and (means - said).abs().max() < 1e-6, (means, said)
assert len(sweep) == 6 and set(sweep.unit) == {"s"} and "ship.berth_wait.p90" in set(sweep.statistic), sweep
`, filepath.Join(dir, "ships.csv"))
	cmd.Stdin = strings.NewReader(sweep)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
