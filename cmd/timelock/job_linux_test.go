package main

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// job plays Kubernetes' part for the documented manifest, on loopback.
type job struct {
	*testing.T
	words, first string
	// ignored and fatal are the exit statuses of the manifest's rules, and backoffLimit is how many others it allows.
	ignored, fatal []string
	backoffLimit   int
	pods           [3]*exec.Cmd
}

func newJob(t *testing.T, model, dir string) *job {
	manifest, err := os.ReadFile(root + "/docs/launch/job.yaml")
	if err != nil {
		t.Fatal(err)
	}
	find := func(pattern string) string { return string(regexp.MustCompile(pattern).FindSubmatch(manifest)[1]) }
	j := &job{T: t, first: freeAddress(t)}
	j.words = strings.NewReplacer(",", "", "liner", model, "/checkpoints/run", dir).Replace(find(`args: \[(.*)\]`))
	j.ignored = strings.Split(find(`action: Ignore.*\[(.*)\]`), ", ")
	j.fatal = strings.Split(find(`action: FailJob.*\[(.*)\]`), ", ")
	j.backoffLimit, _ = strconv.Atoi(find(`backoffLimit: (\d+)`))
	return j
}

func (j *job) start(ranks ...int) {
	for _, rank := range ranks {
		j.pods[rank], _, _ = command(j.T, j.words, "TIMELOCK_SITES=3", "TIMELOCK_FIRST="+j.first,
			"TIMELOCK_SECRET=a secret for three pods", fmt.Sprint("JOB_COMPLETION_INDEX=", rank))
		start(j.T, j.pods[rank])
	}
}

// await returns each pod's exit status, which is -1 for one that was killed.
func (j *job) await() (statuses []int) {
	for _, pod := range j.pods {
		giveUp := time.AfterFunc(time.Minute, func() { _ = pod.Process.Signal(syscall.SIGQUIT) })
		_ = pod.Wait() // the status says it all
		giveUp.Stop()
		statuses = append(statuses, pod.ProcessState.ExitCode())
	}
	return statuses
}

func TestTheManifestsJobSurvivesTheLossOfEachRank(t *testing.T) {
	want := result(t, "run "+long)
	dir := t.TempDir()
	failures := 0
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		for victim := range 3 {
			saved := filepath.Join(dir, fmt.Sprint(int(signal), "-", victim))
			j := newJob(t, long+" --checkpoint-every 20ms", saved)
			j.start(0, 1, 2)
			eventually(t, 30*time.Second, "the second checkpoint", func() bool {
				n, _ := newest(saved)
				return n > 1
			})
			_ = j.pods[victim].Process.Signal(signal)
			statuses := j.await()
			for _, status := range statuses {
				if !slices.Contains(j.ignored, fmt.Sprint(status)) {
					failures++
				}
				// One that ends with 0 is not started again, and the others would wait for it.
				if status == 0 || slices.Contains(j.fatal, fmt.Sprint(status)) || signal == syscall.SIGTERM && status != 130 {
					t.Fatalf("after %v of site %d, the statuses are %v\n%s", signal, victim, statuses, j.pods[0].Stderr)
				}
			}
			j.start(0, 1, 2)
			statuses = j.await()
			if !slices.Equal(statuses, []int{0, 0, 0}) || failures > j.backoffLimit {
				t.Fatalf("the statuses are %v, after %d failures\n%s", statuses, failures, j.pods[0].Stderr)
			}
			sameAnswer(t, j.pods[0].Stdout.(*bytes.Buffer), want)
		}
	}
}

func TestEverySitesStatusSaysHowTheRunEnded(t *testing.T) {
	for model, want := range map[string]int{
		"harbour --set lorries=0":                                     3,
		"harbour --set lorries=0 --reps 3":                            3,
		"bank --set counters=1 --set patience=100d --max-objects 100": 1,
	} {
		j := newJob(t, model, t.TempDir())
		j.start(0, 1, 2)
		statuses := j.await()
		if !slices.Equal(statuses, []int{want, want, want}) {
			t.Errorf("%s: %v\n%s", model, statuses, j.pods[0].Stderr)
		}
	}

	saved := t.TempDir()
	j := newJob(t, "harbour --reps 100000", saved)
	j.start(0, 1, 2)
	eventually(t, 30*time.Second, "some runs are done", func() bool {
		info, err := os.Stat(saved + "/runs.jsonl")
		return err == nil && info.Size() > 100_000
	})
	_ = j.pods[1].Process.Signal(syscall.SIGTERM)
	statuses := j.await()
	if !slices.Equal(statuses, []int{130, 130, 130}) {
		t.Errorf("a study that is drained: %v\n%s", statuses, j.pods[0].Stderr)
	}

	for rank := range 2 {
		j := newJob(t, "harbour", t.TempDir())
		j.startAlone(rank)
		pod := j.pods[rank]
		_ = pod.Process.Signal(os.Interrupt)
		_ = pod.Wait()
		if pod.ProcessState.ExitCode() != 130 {
			t.Errorf("site %d, while it joins: %v\n%s", rank, pod.ProcessState, pod.Stderr)
		}
	}
}

func TestAStudyKeepsItsRecordsOnSitesWithNoTemporaryFolder(t *testing.T) {
	const study = "harbour --reps 12 --workers 1 --records "
	dir := t.TempDir()
	wanted, _ := recorded(t, "run harbour --reps 12")
	j := newJob(t, study+dir+"/records", dir+"/saved")
	t.Setenv("TMPDIR", dir+"/missing")
	j.start(0, 1, 2)
	statuses := j.await()
	if !slices.Equal(statuses, []int{0, 0, 0}) {
		t.Fatalf("%v\n%s", statuses, j.pods[0].Stderr)
	}
	sameRecords(t, dir+"/records", wanted)
}

// startAlone starts one site, and waits until it is looking for the others.
func (j *job) startAlone(rank int) {
	if rank == 0 {
		j.start(0)
		eventually(j.T, 30*time.Second, "it listens", func() bool {
			conn, err := net.Dial("tcp", j.first)
			return err == nil && conn.Close() == nil
		})
		return
	}
	listener, err := net.Listen("tcp", j.first)
	if err != nil {
		j.Fatal(err)
	}
	defer listener.Close()
	j.start(rank)
	conn, err := listener.Accept()
	if err != nil {
		j.Fatal(err)
	}
	conn.Close()
}
