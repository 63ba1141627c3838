package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/kernel"
)

var trials = flag.Int("trials", 4, "runs to kill at a random moment")

func need(t *testing.T, programs ...string) {
	for _, p := range programs {
		if _, err := exec.LookPath(p); err != nil {
			t.Skipf("%s is not installed", p)
		}
	}
}

func sameAnswer(t *testing.T, out fmt.Stringer, want *kernel.Result) {
	t.Helper()
	var got kernel.Result
	if err := json.Unmarshal([]byte(out.String()), &got); err != nil || answer(&got) != answer(want) {
		t.Errorf("got  %s, %v\nwant %s", answer(&got), err, answer(want))
	}
}

func freeAddress(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}

// newest is the number of the latest checkpoint in a folder, and whether one is being written.
func newest(dir string) (n int, writing bool) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		_, _ = fmt.Sscanf(e.Name(), "checkpoint-%d.tlc", &n)
		writing = writing || strings.HasSuffix(e.Name(), ".tmp")
	}
	return n, writing
}

const long = "ports --set ports=6 --set work=20000 --until 8d"

func TestAKilledRunResumesToTheSameAnswer(t *testing.T) {
	unbroken := t.TempDir()
	want := result(t, "run "+long+" --records "+unbroken+" --trace "+unbroken+"/trace")
	var midway, writing int
	for trial := range *trials {
		r := rand.New(rand.NewPCG(uint64(trial), 0))
		modes := []string{"timelock", "timewarp"}
		dir := t.TempDir()
		cmd, stdout, stderr := command(t, fmt.Sprintf("run %s --json --sites 3 --mode %s --checkpoint %s --checkpoint-every "+
			"10ms --records %[3]s/records --trace %[3]s/trace", long, modes[trial%2], dir))
		start(t, cmd)
		eventually(t, 30*time.Second, "the first checkpoint", func() bool {
			n, _ := newest(dir)
			return n > 0
		})
		pids := sitesOf(t, cmd, 3)
		time.Sleep(time.Duration(r.Float64() * want.Run.WallSeconds * float64(time.Second) / 2))
		for began := time.Now(); trial%3 == 0 && time.Since(began) < 200*time.Millisecond; {
			if _, ok := newest(dir); ok {
				writing++
				break
			}
		}
		// One site, which the run replaces by itself, or all of them.
		victims := pids
		if trial%4 < 2 {
			victims = pids[1+r.IntN(2):][:1]
		}
		for _, pid := range victims {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
		if err := cmd.Wait(); err != nil && len(victims) == 1 {
			t.Fatalf("trial %d: %v\n%s", trial, err, stderr)
		} else if err != nil {
			midway++
			cmd, stdout, stderr = command(t, fmt.Sprintf("resume %s --json --sites %d --mode %s --checkpoint-every 1m --trace %[1]s/trace",
				dir, 1+r.IntN(3), modes[r.IntN(2)]))
			if err := cmd.Run(); err != nil {
				t.Fatalf("trial %d: %v\n%s", trial, err, stderr)
			}
		} else if strings.Contains(stderr.String(), "starting again") {
			midway++
		}
		sameAnswer(t, stdout, want)
		sameRecords(t, dir+"/records", unbroken)
		wantTrace, _ := os.ReadFile(unbroken + "/trace")
		trace, _ := os.ReadFile(dir + "/trace")
		if len(trace) == 0 || !bytes.Equal(trace, wantTrace) || strings.Contains(stderr.String(), "the trace") {
			t.Errorf("trial %d: the trace has %d bytes, and that of an unbroken run %d\n%s", trial, len(trace), len(wantTrace), stderr)
		}
	}
	t.Logf("%d of %d runs were cut short, %d while a checkpoint was being written", midway, *trials, writing)
	if midway == 0 {
		t.Error("every run was over before it was killed")
	}
}

func TestATraceHasEachEventOnceAfterARestart(t *testing.T) {
	dir := t.TempDir()
	whole := filepath.Join(dir, "whole")
	restarted := filepath.Join(dir, "restarted")
	saved := filepath.Join(dir, "saved")
	result(t, "run "+long+" --trace "+whole)
	cmd, _, stderr := command(t, fmt.Sprintf("run %s --sites 2 --checkpoint %s --checkpoint-every 50ms --trace %s",
		long, saved, restarted))
	start(t, cmd)
	eventually(t, 30*time.Second, "the second checkpoint", func() bool {
		n, _ := newest(saved)
		return n > 1
	})
	time.Sleep(20 * time.Millisecond)
	_ = syscall.Kill(sitesOf(t, cmd, 2)[1], syscall.SIGKILL)
	err := cmd.Wait()
	if err != nil || !strings.Contains(stderr.String(), "starting again") || strings.Contains(stderr.String(), "does not repeat") {
		t.Fatalf("%v\n%s", err, stderr)
	}
	want, _ := os.ReadFile(whole)
	if got, _ := os.ReadFile(restarted); len(want) == 0 || string(got) != string(want) {
		t.Errorf("the trace has %d bytes, and that of an unbroken run %d", len(got), len(want))
	}
}

func TestTerminationSavesFirst(t *testing.T) {
	dir := t.TempDir()
	cmd, stdout, stderr := command(t, "run "+long+" --json --sites 2 --checkpoint "+dir)
	start(t, cmd)
	eventually(t, 30*time.Second, "the first checkpoint", func() bool {
		n, _ := newest(dir)
		return n > 0
	})
	_ = cmd.Process.Signal(syscall.SIGTERM)
	err := cmd.Wait()
	n, _ := newest(dir)
	if cmd.ProcessState.ExitCode() != 130 || n != 2 || !strings.Contains(stdout.String(), `"interrupted"`) {
		t.Fatalf("%v, with %d checkpoints\n%s%s", err, n, stdout, stderr)
	}
	if got := result(t, "resume "+dir); answer(got) != answer(result(t, "run "+long)) || got.Run.Sites != 2 {
		t.Errorf("got %+v", got)
	}
}

func TestAStoppedProcessIsNamedInTheStatedTime(t *testing.T) {
	cmd, _, stderr := command(t, endless+" --lost-after 2s")
	start(t, cmd)
	pids := running(t, cmd, 3)
	_ = syscall.Kill(pids[2], syscall.SIGSTOP)
	eventually(t, 8*time.Second, "the run ends", func() bool { return !slices.ContainsFunc(pids, alive) })
	if cmd.Wait() == nil || !strings.Contains(stderr.String(), "site 2 was lost: it has not answered") {
		t.Error(stderr)
	}
}

func TestAFullDiskLeavesTheLastCheckpoint(t *testing.T) {
	dir := t.TempDir()
	out, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", dir).CombinedOutput()
	if err != nil {
		t.Skipf("cannot mount a small disk: %s", out)
	}
	defer syscall.Unmount(dir, syscall.MNT_DETACH)
	cmd, _, stderr := command(t, "run "+long+" --sites 2 --checkpoint-every 10ms --checkpoint "+dir)
	start(t, cmd)
	eventually(t, 30*time.Second, "the first checkpoint", func() bool {
		n, _ := newest(dir)
		return n > 0
	})
	filler, _ := os.Create(filepath.Join(dir, "filler"))
	eventually(t, 30*time.Second, "the run ends", func() bool {
		_, _ = filler.Write(make([]byte, 1<<20))
		return !alive(cmd.Process.Pid)
	})
	filler.Close()
	if cmd.Wait() == nil || !strings.Contains(stderr.String(), "no space left on device; the earlier ones are as they were") {
		t.Fatal(stderr)
	}
	got := result(t, "resume "+dir+" --checkpoint "+t.TempDir())
	if answer(got) != answer(result(t, "run "+long)) {
		t.Errorf("got %+v", got)
	}
}

func TestAWholeRunCanBeStoppedAndContinued(t *testing.T) {
	t.Parallel()
	cmd, stdout, stderr := command(t, endless+" --lost-after 1s")
	start(t, cmd)
	pids := running(t, cmd, 3)
	for i := range 4 {
		for _, pid := range pids {
			_ = syscall.Kill(pid, syscall.SIGSTOP)
		}
		time.Sleep(1200 * time.Millisecond)
		for j := range pids {
			_ = syscall.Kill(pids[(i+j)%3], syscall.SIGCONT)
			time.Sleep(50 * time.Millisecond)
		}
	}
	_ = cmd.Process.Signal(syscall.SIGINT)
	err := cmd.Wait()
	if cmd.ProcessState.ExitCode() != 130 || !strings.Contains(stdout.String(), `"interrupted"`) {
		t.Errorf("%v\n%s", err, stderr)
	}
}

func TestOtherArithmeticIsRefusedInARunAndNamedLater(t *testing.T) {
	const other, run = "GODEBUG=cpu.fma=off", "machineshop --until 5d"
	dir := t.TempDir()
	ours := result(t, "run "+run+" --checkpoint "+dir+"/saved")
	if result(t, "run "+run, other).Run.Arithmetic == ours.Run.Arithmetic {
		info, _ := os.ReadFile("/proc/cpuinfo")
		if runtime.GOARCH == "amd64" && strings.Contains(string(info), " fma ") && os.Getenv("GOAMD64") == "" {
			t.Fatal("the fingerprint does not see fused multiply-add")
		}
		t.Skip("this processor has only one arithmetic")
	}
	site := "site " + run + " --sites 2 --first " + freeAddress(t)
	second, _, theirs := command(t, site+" --rank 1", other)
	start(t, second)
	first, _, stderr := command(t, site+" --rank 0")
	if first.Run() == nil || second.Wait() == nil || !strings.Contains(stderr.String(), "site 1 has other arithmetic") ||
		theirs.String() != stderr.String() {
		t.Errorf("%s%s", stderr, theirs)
	}

	study := "sweep " + run + " --vary machines=2,3 --reps 2 --checkpoint " + dir + "/study"
	for name, words := range map[string]string{
		"run.json":   "run " + run,
		"reps.json":  "run " + run + " --reps 2",
		"sweep.json": study,
	} {
		cmd, stdout, stderr := command(t, words+" --json")
		err := errors.Join(cmd.Run(), os.WriteFile(filepath.Join(dir, name), stdout.Bytes(), 0o600))
		if err != nil {
			t.Fatal(err, stderr)
		}
	}
	for _, words := range []string{"run machineshop --config " + dir + "/run.json",
		"run machineshop --config " + dir + "/reps.json", "resume " + dir + "/saved --checkpoint-every 1h", study} {
		for _, env := range []string{"GODEBUG=", other} {
			cmd, _, stderr := command(t, words, env)
			if cmd.Run() != nil || strings.Contains(stderr.String(), "with other arithmetic") != (env == other) {
				t.Errorf("%s %s: %s", env, words, stderr)
			}
		}
	}
}
