// Command bench times timelock beside its peers, and prints ratios.
//
//	go run ./bench [-runs 5] [-network folder] [-roads folder] [-workshop folder]
//		[-fab folder] [-airline folder] [-calls folder] [-peer name=command]... [word]...
//
// Each comparison runs its two sides in turn, as whole processes, and reports
// their medians. Words choose the comparisons whose title holds one of them.
// SimPy is Debian's python3-simpy3. Any other peer is built elsewhere and named
// with -peer; a comparison whose peer is not given is skipped. Earlier releases are built
// from the git history.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/bench/fab"
	"github.com/timelock-sim/timelock/cli"
)

// roleEnv names the variable that makes this program play a part in a benchmark, instead of running them. The
// parts are "models", a timelock with the models of this folder; "busy", a process that only uses a processor;
// and "tcp", the floor for an agreement.
const roleEnv = "TIMELOCK_BENCH_ROLE"

func main() {
	switch os.Getenv(roleEnv) {
	case "models":
		cli.Main(fab.Model, crowd, pingPong, summing, growth, reader)
	case "busy":
		keepBusy()
		return
	case "tcp":
		exitOn(rawBroadcasts(os.Args[1:]))
		return
	}

	b := &bench{peers: map[string]string{}, digests: map[string]string{}}
	flag.IntVar(&b.runs, "runs", 5, "runs of each side")
	python := flag.String("python", "/usr/bin/python3", "a Python that has SimPy")
	network := flag.String("network", "", "the `folder` of a network for liner (default: the built-in one)")
	roads := flag.String("roads", "", "the same `folder` for roads")
	flag.StringVar(&b.fab, "fab", "", "the `folder` of the SMT2020 tables for bench/fab")
	folderFlag(&b.workshop, "workshop",
		"the `folder` of a model in which many entries wait, with the model's name (default: internal/workshop)")
	folderFlag(&b.airline, "airline", "a `folder` with an airline's model, data and twin.py")
	folderFlag(&b.calls, "calls", "the same `folder` for a call centre")
	curves := flag.Bool("curves", false, "also print the curves against lookahead, work and sites")
	flag.Func("peer", "a peer's `name=command`, split at spaces (repeatable); the names are "+strings.Join(peerNames, ", "),
		func(text string) error {
			name, command, _ := strings.Cut(text, "=")
			if !slices.Contains(peerNames, name) || command == "" {
				return errors.New("write it as name=command, with one of the names listed")
			}
			b.peers[name] = command
			return nil
		})
	chart := flag.Bool("chart", false, "only draw docs/performance.svg, from the tables of its page")
	flag.Parse()

	_, file, _, _ := runtime.Caller(0)
	b.root = filepath.Dir(filepath.Dir(file))
	if *chart {
		exitOn(drawChart(b.root))
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	b.ctx = ctx
	exitOn(b.main(*python, *network, *roads, *curves, flag.Args()))
}

// folderFlag defines a flag whose value is made absolute, since the runs are in other folders.
func folderFlag(folder *string, name, usage string) {
	flag.Func(name, usage, func(text string) (err error) {
		*folder, err = filepath.Abs(text)
		return err
	})
}

func exitOn(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) main(python, network, roads string, curves bool, words []string) error {
	if b.runs < 1 {
		return errors.New("-runs must be 1 at least")
	}
	dir, err := os.MkdirTemp("", "timelock-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	b.scratch = dir
	if err := b.setUp(network, roads); err != nil {
		return err
	}
	b.findSimPy(python)

	fmt.Printf("%s, %s/%s, %d processors, medians of %d runs\n\n",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), b.runs)
	fmt.Println("| Work | Ours | Against | Theirs | Ratio | Target |\n| --- | --- | --- | --- | --- | --- |")
	// A peer that aborts should not cost the rows after it.
	var failed error
	isChosen := func(title string) bool {
		named := slices.ContainsFunc(words, func(word string) bool { return strings.Contains(title, word) })
		return (len(words) == 0 || named) && b.ctx.Err() == nil
	}
	for _, c := range b.comparisons() {
		if isChosen(c.title + " " + c.against.name) {
			if err := b.compare(c); err != nil {
				fmt.Printf("| %s | | %s | failed | | |\n", c.title, c.against.name)
				failed = errors.Join(failed, fmt.Errorf("%s: %w", c.title, err))
			}
		}
	}
	if isChosen(serialTitle) {
		failed = errors.Join(failed, b.serialShares())
	}
	if isChosen(adviceTitle) {
		failed = errors.Join(failed, b.followAdvice())
	}
	if curves {
		return errors.Join(failed, b.curves())
	}
	return cmp.Or(failed, b.ctx.Err())
}

// setUp builds timelock in the scratch folder, and copies the networks of liner and roads there.
func (b *bench) setUp(network, roads string) error {
	b.timelock = filepath.Join(b.scratch, "timelock")
	b.workshop = cmp.Or(b.workshop, filepath.Join(b.root, "internal", "workshop"))
	network = cmp.Or(network, filepath.Join(b.root, "examples", "liner", "network"))
	roads = cmp.Or(roads, filepath.Join(b.root, "examples", "roads", "network"))
	if err := b.build(b.root, b.timelock); err != nil {
		return err
	}
	if err := os.CopyFS(filepath.Join(b.scratch, "roads"), os.DirFS(roads)); err != nil {
		return err
	}
	return b.copyNetworks(network)
}

// findSimPy makes the SimPy sides available, if the given Python can import it.
func (b *bench) findSimPy(python string) {
	err := exec.CommandContext(b.ctx, python, "-c", "import simpy").Run()
	if err != nil {
		return
	}
	b.python = python
	b.simpy = func(model string) []string {
		return []string{python, filepath.Join(b.root, "bench", "simpy", model+".py")}
	}
}
