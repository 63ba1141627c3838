package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/kernel"
)

const endless = "run phold --set objects=64 --until forever --json --sites 3"

func proc(pid int, file string) string {
	data, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, file))
	return string(data)
}

// stat gives the fields of a process's status line that follow its name.
func stat(pid int) []string {
	_, rest, _ := strings.Cut(proc(pid, "stat"), ") ")
	return strings.Fields(rest)
}

func alive(pid int) bool { return len(stat(pid)) > 0 && stat(pid)[0] != "Z" }

func eventually(t *testing.T, limit time.Duration, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(limit); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("after %v, still waiting until %s", limit, what)
		}
	}
}

// running waits until the run's sites exchange frames, and returns their process ids.
func running(t *testing.T, cmd *exec.Cmd, sites int) []int {
	t.Helper()
	pids := sitesOf(t, cmd, sites)
	eventually(t, 30*time.Second, "the sites run", func() bool {
		var writes int
		_, rest, _ := strings.Cut(proc(pids[sites-1], "io"), "syscw:")
		_, _ = fmt.Sscan(rest, &writes)
		return writes > 200
	})
	return pids
}

// sitesOf returns the process ids of a run's sites, and checks that none outlives the test.
func sitesOf(t *testing.T, cmd *exec.Cmd, sites int) []int {
	t.Helper()
	pids := make([]int, sites)
	pids[0] = cmd.Process.Pid
	eventually(t, 30*time.Second, "the sites start", func() bool {
		dirs, _ := filepath.Glob("/proc/[0-9]*")
		for _, dir := range dirs {
			pid, _ := strconv.Atoi(filepath.Base(dir))
			if fields := stat(pid); len(fields) > 1 && fields[1] == strconv.Itoa(pids[0]) {
				_, rest, _ := strings.Cut(proc(pid, "environ"), "TIMELOCK_CHILD=")
				rank, _, _ := strings.Cut(rest, "\x00")
				if n, _ := strconv.Atoi(rank); n > 0 {
					pids[n] = pid
				}
			}
		}
		return !slices.Contains(pids, 0)
	})
	t.Cleanup(func() {
		for _, pid := range pids {
			if alive(pid) {
				t.Errorf("process %d outlived the run", pid)
				_ = syscall.Kill(pid, syscall.SIGKILL)
			}
		}
	})
	return pids
}

func start(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
}

func TestCtrlCStopsEverySiteAndPrintsTheResultsSoFar(t *testing.T) {
	for _, c := range []struct {
		mode     string
		signalTo int
	}{{"timelock", 1}, {"timewarp", 3}} {
		cmd, stdout, stderr := command(t, endless+" --mode "+c.mode)
		start(t, cmd)
		pids := running(t, cmd, 3)
		if args := proc(pids[1], "cmdline"); !strings.HasSuffix(args, "/timelock\x00") {
			t.Errorf("a site has arguments, which others can read: %q", args)
		}
		// A terminal signals every process; kill signals one.
		for _, pid := range pids[:c.signalTo] {
			_ = syscall.Kill(pid, syscall.SIGINT)
		}
		var r kernel.Result
		err := cmd.Wait()
		if cmd.ProcessState.ExitCode() != 130 || json.Unmarshal(stdout.Bytes(), &r) != nil ||
			r.End.Reason != kernel.Interrupted || r.Events == 0 {
			t.Errorf("%s: %v\n%s%s", c.mode, err, stdout, stderr)
		}
	}
}

func TestAnInterruptedRunIsCompleteUpToItsEnd(t *testing.T) {
	for _, how := range []string{"--sites 2", "--sites 2 --mode timewarp"} {
		cmd, stdout, _ := command(t, "run ports --until 100000d --json "+how)
		start(t, cmd)
		running(t, cmd, 2)
		_ = cmd.Process.Signal(syscall.SIGINT) // the result shows if it fails
		var got kernel.Result
		_ = cmd.Wait()
		if json.Unmarshal(stdout.Bytes(), &got) != nil || got.End.Time <= 0 {
			t.Fatal(stdout)
		}
		for name, want := range result(t, "run ports --until "+got.End.Time.String()).Stats {
			if got.Stats[name].Count < want.Count {
				t.Errorf("%s: %s has %d of the %d observations before %v",
					how, name, got.Stats[name].Count, want.Count, got.End.Time)
			}
		}
	}
}

func TestTheOthersNameASiteThatDiesWithinFiveSeconds(t *testing.T) {
	for victim, mode := range []string{"timelock", "timewarp", "timelock"} {
		cmd, _, stderr := command(t, endless+" --mode "+mode)
		start(t, cmd)
		pids := running(t, cmd, 3)
		_ = syscall.Kill(pids[victim], syscall.SIGKILL)
		eventually(t, 5*time.Second, "the others end", func() bool { return !slices.ContainsFunc(pids, alive) })
		err := cmd.Wait()
		if err == nil || !strings.Contains(stderr.String(), fmt.Sprintf("site %d was lost", victim)) {
			t.Errorf("site %d: %v\n%s", victim, err, stderr)
		}
	}
}
