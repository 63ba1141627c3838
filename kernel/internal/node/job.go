package node

import (
	"cmp"
	"io"
	"slices"

	"github.com/timelock-sim/timelock/internal/checkpoint"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/machine"
	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/internal/place"
	"github.com/timelock-sim/timelock/internal/probe"
)

// Settings are the choices of the first site that every kernel must follow.
type Settings struct {
	Sites int
	// Shares says what each site has of its machine.
	Shares []machine.Share
	// Threads is the most that a site may use, and Chosen means that the user
	// left that to the kernel.
	Threads int
	Chosen  bool
	Tracing bool
	// Forced makes Time Warp undo and replay all that it does.
	Forced bool
	// These say what the first site's probe wants.
	Steered, Views, Courses, Charting bool
	// Static means that each thread is a kernel of its own, and Piloted that the groups
	// are placed only after a pilot.
	Static, Piloted bool
	// Regroups means that the kernels may leave all the groups to the first, if that is faster.
	Regroups bool
	// Timed means that each thread keeps a timeline.
	Timed bool
	// Alone means that the run has its processes to itself.
	Alone bool
	// Checkpoints means that they are taken, and Resumed that the run goes on from one.
	Checkpoints, Resumed bool
	// Homes gives each group's kernel, if that is not as the declarations suggest.
	Homes []int32
}

// Job is a built and placed model, and all that one site needs to run it once.
type Job struct {
	Settings
	World *core.World
	Rules core.Rules
	// Plan is the placement that was made for Request, and Distances the lookahead between
	// each pair of its kernels.
	Request   place.Request
	Plan      *place.Plan
	Distances [][]core.Time
	NewEngine func(*Kernel) Engine
	// Lockstep has a round for each tick, with both of the paper's broadcasts.
	Lockstep    bool
	OwnsProcess bool

	// The rest serve on the first site, and each may be left out.
	Probe    probe.Probe
	Log      io.Writer
	Trace    func(*core.Event)
	Row      func(table int, line []byte) error
	Progress func(gvt core.Time, events int64)
	// Advise is told once if the run spends most of its time agreeing.
	Advise func(Agreeing)
	// Store takes the checkpoints, and Describe gives all of one but its pieces. From is the one to go on from.
	Store    checkpoint.Store
	Describe func() (*checkpoint.Checkpoint, error)
	From     *checkpoint.Checkpoint
	// Summarise gives statistics as JSON, for a view.
	Summarise func(*observe.Totals, core.Time) []byte
	// EachRound is called on kernel 0 after each agreement.
	EachRound func(*Kernel)
}

// Spins reports whether so many threads on a site have a processor each, to wait actively on.
func (j *Job) Spins(site, threads int) bool { return float64(threads) <= j.share(site) }

func (j *Job) share(site int) float64 { return j.Shares[site].Processors }

// DefaultThreads is what every site has a processor for.
func (s *Settings) DefaultThreads() int {
	least := slices.MinFunc(s.Shares, func(a, b machine.Share) int { return cmp.Compare(a.Processors, b.Processors) })
	return max(1, int(least.Processors))
}

// kernelsOn counts a site's kernels.
func (j *Job) kernelsOn(site int) (n int) {
	for _, s := range j.Plan.Site {
		if s == site {
			n++
		}
	}
	return n
}

// SpareThreads is a kernel's share of the threads that its site's kernels leave.
func (j *Job) SpareThreads(kernel int) int {
	site := j.Plan.Site[kernel]
	n := j.kernelsOn(site)
	return (j.Threads - 1 - (kernel - slices.Index(j.Plan.Site, site))) / n
}

// Workers is what the user asked for, or else the most threads that a site used.
func (j *Job) Workers(threads int) int {
	if !j.Chosen {
		return j.Threads
	}
	most := 1
	for site := range j.Sites {
		most = max(most, j.kernelsOn(site))
	}
	return min(most+max(threads-1, 0), j.Threads)
}
