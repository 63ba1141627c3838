// Package journal puts in order what a run reports: its log, outputs, rows of tables, shared levels, trace
// and film. A trace has every message, and a film has just enough to draw the model in motion. The package
// also takes the census, a count of messages by which groups are placed.
//
// Objects only leave a core.Record with their host. Records travel to the first kernel, whose
// [Journal] acts on them.
//
// The invariant: a record is released once, in stamp order, and only when the GVT has passed it.
package journal

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Journal releases the records of the whole run.
type Journal struct {
	Host *core.Host
	// Log takes one line of JSON in each write.
	Log io.Writer
	// Warn takes each of the runtime's own warnings, once.
	Warn func(string)
	// Trace takes each committed message.
	Trace func(*Event)
	// Row takes each row of a table, if the run keeps records.
	Row func(table int, line []byte) error
	// Film takes each committed deed, if the host is Filming.
	Film func(*Shot)
	// TraceFrom is the time at which the trace begins. A run that resumes one that had no trace lacks some earlier
	// messages.
	TraceFrom core.Time

	// traced is the last record of the trace, to recognise a duplicate by.
	traced core.Record
	sorter sorter
	// shot is used again for each deed.
	shot Shot
	// callers has the name of each object whose call has been traced and not yet answered, by its key.
	callers map[uint64]string
	warned  []string
}

// Release acts on the host's records from before the given tick, all of which
// must have arrived.
func (j *Journal) Release(before core.Tick) {
	h := j.Host
	before = vtime.Min(before, h.Limit)
	for _, k := range j.sorter.sortBefore(h.Records, before) {
		if h.Broken == nil {
			j.release(&h.Records[k.index])
		}
	}
	h.DropRecords(before)
}

func (j *Journal) release(r *core.Record) {
	h := j.Host
	h.Digest += r.Hash
	switch r.Kind {
	case core.SetLevel:
		h.Level(observe.StatRef(r.Index)).Set(r.At, math.Float64frombits(r.Bits))
		j.filmLevel(r)
	case core.AddLevel:
		l := h.Level(observe.StatRef(r.Index))
		l.Set(r.At, l.Value+math.Float64frombits(r.Bits))
		j.filmLevel(r)
	case core.Emitted:
		out := &h.World.Outputs[r.Index]
		if err := out.Deliver(h, r); err != nil {
			h.Break(fmt.Errorf("output %q at %v: %w", out.Name, r.At, err))
		}
	case core.Logged:
		if j.Log == nil {
			return // it is from a checkpoint of a run that had a log
		}
		if _, err := j.Log.Write(r.Data); err != nil {
			h.Break(fmt.Errorf("writing the log: %w", err))
		}
	case core.Warned:
		j.warnOnce(string(r.Data))
	case core.Categorised:
		j.observeInCategory(r)
	case core.Filmed:
		if j.Film != nil && j.shot.decode(h.World, r) {
			j.Film(&j.shot)
		}
	case core.Row:
		if j.Row == nil {
			return // it is from a checkpoint of a run that had records
		}
		if err := j.Row(int(r.Index), r.Data); err != nil {
			h.Break(fmt.Errorf("writing the records: %w", err))
		}
	case core.Traced:
		if j.Trace != nil {
			j.trace(r)
		}
	}
}

// observeInCategory applies a record whose data is the observation's op, and then its category.
func (j *Journal) observeInCategory(r *core.Record) {
	h := j.Host
	if r.At < h.World.Warmup {
		return
	}
	op := observe.Op(r.Data[0])
	category := string(r.Data[1:])
	categories := h.Stats[r.Index-1].ObserveIn(category, op, r.Bits)
	if categories > observe.MaxParts {
		h.Break(fmt.Errorf("the statistic %q has more than %d categories: for a figure of each client, use records",
			h.World.Stats[r.Index-1].Name, observe.MaxParts))
	}
}

func (j *Journal) warnOnce(text string) {
	if j.Warn != nil && !slices.Contains(j.warned, text) {
		j.warned = append(j.warned, text)
		j.Warn(text)
	}
}
