package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/kernel"
)

// bench is one run of this program.
type bench struct {
	ctx context.Context
	// runs is how many times each side is run.
	runs int
	// root is the checkout, scratch a temporary folder, and timelock the command that was built there.
	root, scratch, timelock string
	// These are the folders that the flags of the same names give.
	workshop, fab, airline, calls string
	// peers has each peer's command by its name.
	peers map[string]string
	// python is empty, and simpy is nil, if there is no SimPy. simpy returns the command for a model.
	python string
	simpy  func(model string) []string
	// digests has the digest that each run must give, by side.model.
	digests map[string]string
	// last has the runs of the last comparison, which the next may read another figure from.
	last struct {
		commands string
		runs     [][]run
	}
}

// run is the outcome of running a side once.
type run struct {
	seconds float64
	result  *kernel.Result
}

// side is one side of a comparison. Its figure is its wall time unless read says otherwise.
type side struct {
	name string
	// argv is nil if the side is not available.
	argv []string
	// divisor, if set, is run too, and the figure is divided by its time.
	divisor *side
	// before, if set, is the arguments of a run of the same program that comes first, and is not timed.
	before []string
	// prepare, if set, makes its input.
	prepare func() error
	// role is the value of roleEnv, if the side is this program.
	role string
	// folder, if set, is where it runs.
	folder string
	// rivals is how many busy processes run beside it.
	rivals int
	// model is the name and parameters that decide the digest. It is empty if the digest is not to be checked.
	model string
	// long means that it would take the sequential engine minutes, so its digest is held
	// only to that of the model's other runs.
	long bool
	// read, if set, gives the side's figure from a run.
	read func(seconds float64, r *kernel.Result) float64
}

// comparison sets our figure against another. For times the ratio is theirs to
// ours, a speed-up, which must reach the target. For a cost it is ours to theirs,
// which must stay within it.
type comparison struct {
	title         string
	ours, against side
	unit          string
	target        float64
	isCost        bool
}

// ours returns the side that runs a bundled model, as in ours("phold --until 10", "--workers 2"). model is all
// that decides the result, and how is the rest.
func (b *bench) ours(model, how string) side {
	return side{
		name:  how,
		model: model,
		argv:  append([]string{b.timelock}, strings.Fields("run --json --log-level off "+model+" "+how)...),
	}
}

// benchModel is like ours, for one of the models that are built into this program.
func (b *bench) benchModel(model, how string) side {
	s := b.ours(model, how)
	s.argv[0], _ = os.Executable()
	s.role = "models"
	return s
}

// delayed is like ours, on two sites with a slow network between them. That needs the right to make namespaces,
// and Debian's iproute2, vde-switch and vde-wirefilter.
func (b *bench) delayed(model, how string) side {
	s := b.ours(model, how)
	apart := []string{"unshare", "--net", "--pid", "--mount-proc", "--kill-child"}
	s.argv = slices.Concat(apart, []string{"sh", filepath.Join(b.root, "bench", "delay.sh")}, s.argv)
	probe := exec.CommandContext(b.ctx, apart[0], append(apart[1:], "which", "ip", "vde_switch", "wirefilter")...)
	if err := probe.Run(); err != nil {
		s.argv = nil
	}
	return s
}

// ownTime reads the time that a run reports itself. That leaves out the start of the process, and the making of
// a network.
func ownTime(_ float64, r *kernel.Result) float64 { return r.Run.WallSeconds }

func (b *bench) peer(name string) side {
	s := side{name: name}
	if command, ok := b.peers[name]; ok {
		s.argv = strings.Fields(command)
	}
	return s
}

func (b *bench) simPy(model string, args ...string) side {
	s := side{name: "SimPy"}
	if b.simpy != nil {
		s.argv = append(b.simpy(model), args...)
	}
	return s
}

// reading returns the side with another name, and another way to read its figure.
func (s side) reading(name string, read func(float64, *kernel.Result) float64) side {
	s.name, s.read = name, read
	return s
}

// execute runs a side once, and returns its wall time. The result is nil unless the side has a model or a read.
func (b *bench) execute(s side) (float64, *kernel.Result, error) {
	var stdout, stderr bytes.Buffer
	if s.prepare != nil {
		if err := s.prepare(); err != nil {
			return 0, nil, err
		}
	}
	if s.before != nil {
		cmd := exec.CommandContext(b.ctx, s.argv[0], s.before...)
		cmd.Env = append(os.Environ(), roleEnv+"="+s.role)
		cmd.Dir = b.scratch
		if out, err := cmd.CombinedOutput(); err != nil {
			return 0, nil, fmt.Errorf("%s: %w\n%s", cmd, err, out)
		}
	}

	cmd := exec.CommandContext(b.ctx, s.argv[0], s.argv[1:]...)
	cmd.Env = append(os.Environ(), roleEnv+"="+s.role)
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	cmd.Dir = cmp.Or(s.folder, b.scratch)
	defer os.RemoveAll(filepath.Join(b.scratch, "saved"))
	stop, err := b.startRivals(s.rivals)
	defer stop()
	if err != nil {
		return 0, nil, err
	}

	began := time.Now()
	if err := cmd.Run(); err != nil {
		return 0, nil, fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	seconds := time.Since(began).Seconds()
	r := new(kernel.Result)
	if s.model == "" && s.read == nil {
		return seconds, nil, nil
	}
	return seconds, r, json.Unmarshal(stdout.Bytes(), r)
}

// runChecked runs a side once, and fails if it gives another digest than the sequential engine does.
func (b *bench) runChecked(s side) (run, error) {
	_, known := b.digests[s.model]
	if !known && s.model != "" && !s.long {
		reference := b.ours(s.model, "--mode sequential")
		if s.role != "" {
			reference = b.benchModel(s.model, "--mode sequential")
		}
		_, r, err := b.execute(reference)
		if err != nil {
			return run{}, err
		}
		b.digests[s.model] = r.Digest
	}

	seconds, r, err := b.execute(s)
	if err == nil && s.model != "" {
		b.digests[s.model] = cmp.Or(b.digests[s.model], r.Digest)
		if r.Digest != b.digests[s.model] {
			err = fmt.Errorf("%s gave digest %s, and the reference %s", s.argv, r.Digest, b.digests[s.model])
		}
	}
	if err == nil && s.divisor != nil {
		var by run
		by, err = b.runChecked(*s.divisor)
		if err == nil {
			r.Run.WallSeconds /= by.result.Run.WallSeconds
		}
	}
	return run{seconds, r}, err
}

// medians returns the median figure of each side. It runs the sides in turn, so that changes in the machine's
// load touch them alike.
func (b *bench) medians(sides ...side) ([]float64, error) {
	commands := ""
	for _, s := range sides {
		commands += fmt.Sprint(s.before, s.argv, s.rivals)
	}
	if commands != b.last.commands {
		b.last.commands = ""
		b.last.runs = make([][]run, len(sides))
		for range b.runs {
			for i, s := range sides {
				r, err := b.runChecked(s)
				if err != nil {
					return nil, err
				}
				b.last.runs[i] = append(b.last.runs[i], r)
			}
		}
		b.last.commands = commands
	}

	medians := make([]float64, len(sides))
	for i, runs := range b.last.runs {
		var xs []float64
		for _, r := range runs {
			if read := sides[i].read; read != nil {
				r.seconds = read(r.seconds, r.result)
			}
			xs = append(xs, r.seconds)
		}
		slices.Sort(xs)
		medians[i] = (xs[len(xs)/2] + xs[(len(xs)-1)/2]) / 2
	}
	return medians, nil
}

// mib reads a run's peak memory, in MiB.
func mib(_ float64, r *kernel.Result) float64 { return float64(r.Run.PeakMemory) / (1 << 20) }

// long marks a side as too long to be checked against the sequential engine.
func long(s side) side {
	s.long = true
	return s
}

// compare measures both sides, and prints their row of the table.
func (b *bench) compare(c comparison) error {
	if c.ours.argv == nil || c.against.argv == nil {
		fmt.Printf("| %s | | %s | not given | | |\n", c.title, c.against.name)
		return nil
	}
	m, err := b.medians(c.ours, c.against)
	if err != nil {
		return err
	}
	ratio := m[1] / m[0]
	bound := "≥"
	met := ratio >= c.target
	if c.isCost {
		ratio, bound = 1/ratio, "≤"
		met = ratio <= c.target
	}
	target := fmt.Sprintf("%s %v", bound, c.target)
	if c.target == 0 {
		target = ""
	} else if !met {
		target += ", missed"
	}
	fmt.Printf("| %s | %.3g %s | %s | %.3g %s | %.2f | %s |\n",
		c.title, m[0], c.unit, c.against.name, m[1], c.unit, ratio, target)
	return nil
}

// startRivals keeps n processes busy until stop is called.
func (b *bench) startRivals(n int) (stop func(), err error) {
	var all []*exec.Cmd
	self, err := os.Executable()
	for err == nil && len(all) < n {
		cmd := exec.CommandContext(b.ctx, self)
		cmd.Env = append(os.Environ(), roleEnv+"=busy")
		_, err = cmd.StdinPipe() // the rival ends when this closes, even if bench is killed
		if err == nil {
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

// keepBusy uses one processor until the standard input closes.
func keepBusy() {
	go func() {
		for n := 0; ; n++ {
		}
	}()
	_, _ = os.Stdin.Read(make([]byte, 1))
}
