package main

import (
	"os"
	"os/exec"
	"path/filepath"
)

// crowdRows are for a model in which many entries wait. Its package and model are named as its folder.
func (b *bench) crowdRows() []comparison {
	v := variant{folder: b.workshop, model: "Model"}
	model := filepath.Base(b.workshop) + " --until 10d"
	run := func(release int, how string) side { return long(b.varied(v, release, model, how)) }
	busy := func(s side) side {
		s.rivals = 2
		return s
	}
	lock := named("timeLock, 1 worker", run(0, one))
	return []comparison{
		speed("Waiting entries", lock, run(2, one), 1.2),
		{"Waiting entries, Time Warp, 2 workers", run(0, two+warp), lock, "s", 3, true},
		{"Waiting entries, Time Warp, 2 workers, beside two busy processes", busy(run(0, two+warp)), busy(lock), "s", 3, true},
	}
}

// startRivals keeps n processes busy until stop is called.
func (b *bench) startRivals(n int) (stop func(), err error) {
	var all []*exec.Cmd
	self, err := os.Executable()
	for err == nil && len(all) < n {
		cmd := exec.CommandContext(b.ctx, self)
		cmd.Env = append(os.Environ(), roleEnv+"=busy")
		_, err = cmd.StdinPipe()
		if err == nil { // it ends when that closes, even if this is killed
			err = cmd.Start()
		}
		if err == nil {
			all = append(all, cmd)
		}
	}
	return func() {
		for _, cmd := range all {
			_ = cmd.Process.Kill() // it may have ended
			_ = cmd.Wait()
		}
	}, err
}

func keepBusy() {
	go func() {
		for n := 0; ; n++ {
		}
	}()
	_, _ = os.Stdin.Read(make([]byte, 1))
}
