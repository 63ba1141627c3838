package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/io/identity"
)

func refused(t *testing.T, words, why string) {
	t.Helper()
	cmd, _, stderr := command(t, words)
	if cmd.Run() == nil || cmd.ProcessState.ExitCode() != 2 || !strings.Contains(stderr.String(), why) {
		t.Errorf("%s: wanted a refusal with %q, and got:\n%s", words, why, stderr)
	}
}

func TestAResumeRefusesTheRecordsOfAnotherRun(t *testing.T) {
	rows := t.TempDir()
	saved := t.TempDir()
	result(t, "run harbour --records "+rows+" --checkpoint "+saved)
	result(t, "resume "+saved)
	result(t, "run harbour --seed 2 --records "+rows)
	refused(t, "resume "+saved, "the seed is 2 there and 1 here")
}

func TestOnlyTheSameRunContinues(t *testing.T) {
	words := "site mm1 --rank 0 --sites 1 --first 127.0.0.1:0 --continue --checkpoint " + t.TempDir() + " --set customers=50"
	want := result(t, words+" --until 20")
	if got := result(t, words+" --until 20"); answer(got) != answer(want) {
		t.Error("the result differs")
	}
	refused(t, words, "the end is 20s there and forever here")
	refused(t, words+" --until 20 --replication 5", "the replication is 0 there and 5 here")
	refused(t, words+" --until 20 --warmup 1", "the warm-up is")
}

func TestASweepRunsAgainWhatHasLostItsRecords(t *testing.T) {
	rows := filepath.Join(t.TempDir(), "rows")
	wanted := t.TempDir()
	const sweep = "sweep harbour --vary berths=2,3 --reps 2 --until 2d --records "
	words := sweep + rows + " --checkpoint " + t.TempDir()
	studyOf(t, sweep+wanted, 0)
	studyOf(t, words, 0)
	for _, meanwhile := range []func(){
		func() { studyOf(t, sweep+rows+" --seed 2 --checkpoint "+t.TempDir(), 0) },
		func() { _ = os.RemoveAll(rows) },
	} {
		meanwhile()
		if _, stderr := studyOf(t, words, 0); strings.Contains(stderr, "going on") {
			t.Error(stderr)
		}
		sameRecords(t, rows, wanted)
	}
	if _, stderr := studyOf(t, words, 0); !strings.Contains(stderr, "going on after 4 runs") {
		t.Error(stderr)
	}
}

func TestTwoLiveRunsCannotWriteToOneFolder(t *testing.T) {
	for kind, words := range map[string]string{
		"records":     "run harbour --records ",
		"checkpoints": "run harbour --checkpoint ",
		"runs":        "sweep harbour --vary berths=2,3 --checkpoint ",
	} {
		dir := t.TempDir()
		claim, err := identity.Take(dir, kind)
		if err != nil {
			t.Fatal(err)
		}
		refused(t, words+dir, "another run is writing its "+kind)
		claim.Release()
	}
}

func TestRecordsThatCannotTakeTheirPlaceAreKeptBesideIt(t *testing.T) {
	for _, words := range []string{"run harbour", "run harbour --reps 2"} {
		dir := t.TempDir()
		_ = os.MkdirAll(filepath.Join(dir, "ships.csv", "in the way"), 0o700) // the run shows if it fails
		cmd, stdout, stderr := command(t, words+" --records "+dir)
		err := cmd.Run()
		data, _ := os.ReadFile(filepath.Join(dir, "ships (2).csv"))
		if err == nil || len(data) < 1000 || !strings.Contains(stdout.String(), "turnaround") ||
			!strings.Contains(stderr.String(), "kept as") {
			t.Errorf("%s: %v, %d bytes\n%s%s", words, err, len(data), stdout, stderr)
		}
	}
}

func TestWhatRelease1DidNotSaveIsMarkedAsPartial(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../../testdata/checkpoint-1/clinic")); err != nil {
		t.Fatal(err)
	}
	if q := result(t, "resume "+dir).Queues["doctors"]; !q.Partial || q.Worked != nil {
		t.Errorf("%+v", q)
	}
}
