package kernel

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/sim"
)

// Format is the version of a result's JSON.
const Format = 1

// Result is the outcome of a run. Everything outside Run is the same for every
// mode, placement, and number of sites and workers.
type Result struct {
	Format int                        `json:"format"`
	Model  string                     `json:"model"`
	Seed   uint64                     `json:"seed"`
	Params map[string]json.RawMessage `json:"params"`
	// Replication counts from 0.
	Replication int `json:"replication,omitzero"`
	// Until and Warmup are those that were set, if any.
	Until  sim.Time `json:"until,omitzero"`
	Warmup sim.Time `json:"warmup,omitzero"`
	// Begins is the date of time 0, and Zone the name of its zone, if the model has a calendar.
	Begins time.Time `json:"begins,omitzero"`
	Zone   string    `json:"zone,omitzero"`
	End    End       `json:"end"`
	// Events counts the committed calls, posts and starts.
	Events int64 `json:"events"`
	// Digest is a hash of all committed messages and observations.
	Digest string          `json:"digest"`
	Stats  map[string]Stat `json:"stats"`
	// Queues has the stock monitors that have something to add to their statistics.
	Queues map[string]Queue `json:"queues,omitzero"`
	Run    Effort           `json:"run"`
}

// Reason says why a run ended.
type Reason string

const (
	// Finished means that nothing was left to do.
	Finished Reason = "finished"
	// Deadlock means that too, but a client that is no daemon was still waiting.
	Deadlock Reason = "deadlock"
	// Until means that the clock reached the set end.
	Until Reason = "until"
	// Stopped means that the model called Stop.
	Stopped Reason = "stopped"
	// Interrupted means that the context was cancelled. The result is what had
	// been committed by then, and is not repeatable.
	Interrupted Reason = "interrupted"
)

// End is when and why a run ended.
type End struct {
	Time   sim.Time `json:"time"`
	Reason Reason   `json:"reason"`
	// Waiting counts the clients in a deadlock, and Waiters lists the 50 that
	// have waited longest.
	Waiting int      `json:"waiting,omitzero"`
	Waiters []Waiter `json:"waiters,omitzero"`
	// Holders lists the first 50 who hold units in a deadlock, and otherwise those of them
	// that have ended.
	Holders []Holder `json:"holders,omitzero"`
	// Gridlock lists the clients that are in a deadlock among themselves, whatever the Reason. Those that have waited
	// longest come first.
	Gridlock []Gridlocked `json:"gridlock,omitzero"`
}

// Waiter is a client in a deadlock.
type Waiter struct {
	Client  string   `json:"client"`
	Monitor string   `json:"monitor"`
	Entry   string   `json:"entry"`
	Since   sim.Time `json:"since"`
}

// Effort is how a run was carried out.
type Effort struct {
	Mode  Mode `json:"mode"`
	Sites int  `json:"sites"`
	// Workers is the most threads that did some of the model's work on one site. More may have been allowed.
	Workers     int     `json:"workers"`
	WallSeconds float64 `json:"wall_seconds"`
	// GVTRounds counts agreements between kernels, and Frames the batches that
	// they sent each other.
	GVTRounds int64 `json:"gvt_rounds"`
	Frames    int64 `json:"frames"`
	// Agreeing is the share of the time that even the busiest kernel spent waiting
	// for the others.
	Agreeing float64 `json:"agreeing"`
	// SerialSeconds is the time, after the build, in which only one thread could work. It is
	// given for a run by timeLock that used several workers on one site.
	SerialSeconds float64 `json:"serial_seconds,omitzero"`
	// RemoteMessages counts all that crossed kernels, and RemoteCalls the calls.
	RemoteCalls    int64 `json:"remote_calls"`
	RemoteMessages int64 `json:"remote_messages"`
	// GateWaits counts the calls that timeLock held until the GVT arrived.
	GateWaits int64 `json:"gate_waits"`
	// Rollbacks counts the times that Time Warp took an object back, and
	// AntiMessages the messages that it cancelled.
	Rollbacks    int64 `json:"rollbacks"`
	AntiMessages int64 `json:"anti_messages"`
	// SafeEvents counts those that Time Warp took with no history, since they were certain or safe.
	SafeEvents int64 `json:"safe_events,omitzero"`
	// Gathered means that at the end it had left all the groups to one of the workers.
	Gathered bool `json:"gathered,omitzero"`
	// These count the stacks that it rebuilt: of clients, and of suspended entries.
	ClientReplays int64 `json:"client_replays"`
	EntryReplays  int64 `json:"entry_replays"`
	// Guesses counts the inputs that co-simulation modules guessed, and GuessesHeld
	// those whose true value gave the same view. RollbacksAvoided counts the late
	// inputs that a module took without rolling back.
	Guesses          int64 `json:"guesses,omitzero"`
	GuessesHeld      int64 `json:"guesses_held,omitzero"`
	RollbacksAvoided int64 `json:"rollbacks_avoided,omitzero"`
	// Efficiency is the share of the work that was not undone.
	Efficiency float64 `json:"efficiency"`
	// LagSeconds is the furthest that a paced run fell behind the wall clock.
	LagSeconds *float64 `json:"lag_seconds,omitzero"`
	// Checkpoints counts those that were saved.
	Checkpoints int64 `json:"checkpoints,omitzero"`
	// PeakMemory is the sum, over the sites, of the most bytes that the process held.
	// Only the command line measures it.
	PeakMemory int64 `json:"peak_memory"`
	// Arithmetic is a fingerprint of how the machines rounded. Where it is another, the same
	// seed may give another digest.
	Arithmetic string `json:"arithmetic,omitzero"`

	ties int64
}

// result makes the Result from the kernels' merged report, or returns the failure of the model.
func (j *job) result(r *node.Report, wall time.Duration) (*Result, error) {
	if r.Ending.Failure != nil && !r.Interrupted {
		return nil, r.Ending.Failure.WithCall(r.DoomedCalls)
	}
	c := &r.Counts
	res := &Result{
		Format:      Format,
		Model:       j.Model,
		Seed:        j.Seed,
		Replication: int(j.Replication),
		Warmup:      sim.Time(j.Warmup),
		Params:      map[string]json.RawMessage{},
		End:         endOf(r, sim.Time(j.Until)),
		Events:      r.Totals.Events,
		Digest:      fmt.Sprintf("%016x", r.Totals.Digest),
		Run: Effort{
			Mode:             Mode(j.Mode),
			Sites:            j.Sites,
			Workers:          max(slices.Max(slices.Collect(maps.Values(c.Workers))), 1),
			WallSeconds:      wall.Seconds(),
			GVTRounds:        max(c.Rounds, c.Windows),
			Frames:           c.Frames,
			RemoteCalls:      c.RemoteCalls,
			RemoteMessages:   c.RemoteMessages,
			GateWaits:        c.GateWaits,
			SafeEvents:       c.Safe,
			Gathered:         c.Gathered,
			Rollbacks:        c.Rollbacks,
			AntiMessages:     c.AntiMessages,
			ClientReplays:    c.ClientReplays,
			EntryReplays:     c.EntryReplays,
			Efficiency:       1 - float64(c.Undone)/float64(max(c.Executed, 1)),
			PeakMemory:       c.PeakMemory,
			Checkpoints:      c.Checkpoints,
			ties:             c.Ties,
			Guesses:          c.Guesses.Made,
			GuessesHeld:      c.Guesses.Held,
			RollbacksAvoided: c.Guesses.Absorbed,
			Agreeing:         min(c.Agreeing.Seconds()/wall.Seconds(), 1),
			Arithmetic:       program.Arithmetic(),
		},
	}

	if j.Timed {
		j.Probe.Timelines(r.Timelines)
	}
	if until := sim.Time(j.Until); until != sim.Forever {
		res.Until = until
	}
	if dates := j.World.Calendar; dates != nil {
		res.Begins = dates.Zero
		res.Zone = dates.Zero.Location().String()
	}
	for _, p := range j.params.Params {
		res.Params[p.Name] = p.JSON()
	}

	for _, closer := range j.World.Closers {
		closer(&r.Totals, core.Time(res.End.Time))
	}
	j.addStandings(res, r)
	res.Stats = j.summarise(&r.Totals, core.Time(res.End.Time))
	if j.Courses {
		r.Totals.KeepCourses(j.World.Stats)
	}
	for i, s := range j.World.Stats {
		level := &r.Totals.Stats[i].Level
		if s.Kind == observe.Level && j.Courses {
			level.Set(core.Time(res.End.Time), level.Value)
			j.Probe.Series(s.Name, *level.Course)
		}
	}
	return res, nil
}

// endOf says when and why a run ended, given the end that was set for it.
func endOf(r *node.Report, until sim.Time) End {
	last := sim.Time(r.Totals.Last)
	stop := sim.Time(r.Ending.Stop.At)
	switch {
	case r.Interrupted:
		return End{Time: last, Reason: Interrupted}
	case stop <= until && stop != sim.Forever:
		return End{Time: stop - 1, Reason: Stopped}
	case r.Left || stop != sim.Forever:
		return End{Time: until, Reason: Until}
	case r.Waiting == 0:
		return End{Time: last, Reason: Finished}
	}
	end := End{Time: last, Reason: Deadlock, Waiting: r.Waiting}
	for _, w := range r.Waiters {
		end.Waiters = append(end.Waiters, Waiter{w.Client, w.Monitor, w.Entry, sim.Time(w.Stamp.At)})
	}
	return end
}
