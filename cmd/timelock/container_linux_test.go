package main

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"github.com/timelock-sim/timelock/internal/util/testsize"
)

// container returns the variable that puts a command under some limits.
func container(t *testing.T, own string, files map[string]string) string {
	root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(own)}}
	for name, text := range files {
		root["sys/fs/cgroup/"+name] = &fstest.MapFile{Data: []byte(text)}
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, root); err != nil {
		t.Fatal(err)
	}
	return rootEnv + "=" + dir
}

func TestARunEndsWithACheckpointBeforeItsContainerIsFull(t *testing.T) {
	// This also keeps it from the race detector, whose own memory would count.
	testsize.OnlyInFull(t, "it fills hundreds of megabytes")
	t.Parallel()
	// Nobody gives up, so the queue grows to some 400 MiB.
	const model, limit = "bank --set counters=1 --set service=1000 --set patience=100000d --set customers=100000", 256 << 20
	want := answer(result(t, "run "+model))
	for how, env := range map[string]string{
		"": container(t, "0::/pod\n", map[string]string{
			"pod/memory.max": fmt.Sprintln(limit),
			"pod/cpu.max":    "max 100000\n",
		}),
		"--mode timewarp": container(t, "4:memory:/pod\n",
			map[string]string{"memory/pod/memory.limit_in_bytes": fmt.Sprintln(limit)}),
		"--sites 2 --place door=1 --place counters=1": container(t, "0::/\n",
			map[string]string{"memory.max": fmt.Sprintln(2 * limit)}),
	} {
		dir := t.TempDir()
		cmd, _, stderr := command(t, fmt.Sprint("run ", model, " --checkpoint ", dir, " ", how), env)
		if cmd.Run() == nil || !strings.Contains(stderr.String(), "out of memory: its container allows it 256 MiB") ||
			!strings.Contains(stderr.String(), "saved in "+dir) {
			t.Fatalf("%q: %s", how, stderr)
		}
		if peak := cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss << 10; peak > limit {
			t.Errorf("%q: it held %d MiB", how, peak>>20)
		}
		n, _ := newest(dir)
		if n < 2 || answer(result(t, "resume "+dir+" --sites 1 --mode timelock")) != want {
			t.Errorf("%q: checkpoint %d gave another answer", how, n)
		}
	}
	small := container(t, "0::/\n", map[string]string{"memory.max": fmt.Sprintln(limit)})
	for words, want := range map[string]string{
		"run harbour --set lorries=4000000": "the build, after",
		"run " + model + " --reps 2":        "With --checkpoint",
	} {
		cmd, stdout, stderr := command(t, words, small)
		err := cmd.Run()
		if err == nil || !strings.Contains(stderr.String()+stdout.String(), want) ||
			cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss<<10 > limit {
			t.Errorf("%s: %v, %s", words, err, stderr)
		}
	}
	// Its garbage alone would have been too much.
	cmd, _, stderr := command(t, "run liner --until 40d", container(t, "0::/\n", map[string]string{"memory.max": "335544320\n"}))
	if err := cmd.Run(); err != nil || cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss<<10 > 320<<20 {
		t.Errorf("%v, %s", err, stderr)
	}
}

func TestRanksInOneContainerShareItsQuota(t *testing.T) {
	if runtime.NumCPU() < 2 {
		t.Skip("one processor leaves nothing to share")
	}
	const model = "run phold --set objects=4096 --until 1 --mode timewarp"
	for quota, want := range map[string]int{"200000 100000\n": 2, "100000 100000\n": 1} {
		r := result(t, model, "GOMAXPROCS=", container(t, "0::/\n", map[string]string{"cpu.max": quota}))
		if r.Run.Workers != want {
			t.Errorf("%d workers under %q", r.Run.Workers, quota)
		}
	}
}
