package tracefile

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"reflect"

	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// This file lets a trace go on after a resume. A checkpoint keeps its progress, as JSON.

// progress is all that a writer knows of the events so far.
type progress struct {
	Mark safefile.Mark
	// Kept counts the events that have passed the filter, and Last is the tick of the last that has come.
	Kept int
	Last tick
	// Filter is the writer's, and Aliased is that filter's.
	Filter  Filter
	Aliased map[string]bool
	Chrome  bool
	// These are for Chrome's format, which has a track for each object. Named has the tracks whose name has been
	// written, and Open the clients whose call awaits its reply.
	Named map[uint64]struct{}
	Open  map[string]bool
}

// tick has a time in nanoseconds.
type tick struct {
	Time int64
	Step int64
}

func tickOf(e *kernel.Event) tick { return tick{int64(e.Time), int64(e.Step)} }

func (a tick) isBefore(b tick) bool { return a.Time < b.Time || a.Time == b.Time && a.Step < b.Step }

// Sync implements [hooks.TraceFile].
func (w *Writer) Sync() (saved []byte, err error) {
	w.Mark, err = w.file.Sync()
	if err != nil {
		return nil, err
	}
	w.Filter = w.filter
	w.Aliased = w.filter.aliased
	return json.Marshal(w.progress)
}

// Begin implements [hooks.TraceFile]. A run that restarts by itself calls it again, and then the file just goes on.
func (w *Writer) Begin(from *checkpoint.Checkpoint, warn func(string)) (err error) {
	w.path, err = safefile.Target(w.path)
	switch {
	case err != nil || w.file != nil:
		return err
	case from == nil:
		return w.create()
	case from.Trace == nil:
		return w.beginUnknown(sim.Time(from.GVT), warn)
	}
	return w.goOn(from, warn)
}

// goOn takes up the file where a checkpoint has left it, in its format. The filter stays too, unless another is given.
func (w *Writer) goOn(from *checkpoint.Checkpoint, warn func(string)) error {
	var p progress
	err := json.Unmarshal(from.Trace, &p)
	if err != nil {
		return err
	}
	w.file, err = safefile.Grow(w.path, p.Mark)
	switch {
	case errors.Is(err, safefile.ErrGone):
		warn(fmt.Sprintf("the trace lacks the events before %v, since %v", from.GVT, err))
		return w.create()
	case errors.Is(err, safefile.ErrDamaged):
		return fmt.Errorf("the trace cannot go on: %w. Give --trace a new file, for the rest alone", err)
	case err != nil:
		return err
	}

	if w.Chrome && !p.Chrome {
		warn("the trace goes on in JSON Lines, as it began")
	}
	if from.TraceEnded != nil && *from.TraceEnded < from.GVT {
		warn(fmt.Sprintf("the trace lacks the events from %v to about %v, when the run went on without it", *from.TraceEnded, from.GVT))
	}
	if reflect.ValueOf(w.filter).IsZero() {
		w.filter = p.Filter
	} else if !reflect.DeepEqual(w.filter, p.Filter) {
		warn(fmt.Sprintf("the trace has other filters from %v on", from.GVT))
	}
	w.progress = p
	w.filter.aliased = p.Aliased
	w.resumedAt = &p.Last
	w.out = json.NewEncoder(w.file)
	return nil
}

// beginUnknown is for a checkpoint that knows of no trace, as none of an older release does. If the file is a trace of the
// same model in JSON Lines, the new one begins with its events, up to the first that is added.
func (w *Writer) beginUnknown(gvt sim.Time, warn func(string)) error {
	source, err := os.Open(w.path)
	if err == nil {
		w.source = source
		w.earlier = bufio.NewReader(source)
		var head struct{ Model string }
		line, _ := w.earlier.ReadBytes('\n')
		if w.Chrome || json.Unmarshal(line, &head) != nil || head.Model != w.model {
			w.earlier = nil
		}
	}
	if w.earlier == nil {
		warn(fmt.Sprintf("the trace lacks the events before about %v, since the checkpoint knows of no trace", gvt))
	} else {
		warn(fmt.Sprintf("the trace goes on from %s, of which the checkpoint knows nothing: it may lack events before about %v",
			w.path, gvt))
	}
	return w.create()
}

// catchUp copies the earlier events up to the tick of next, or with nil, all of them.
func (w *Writer) catchUp(next *kernel.Event) {
	for w.earlier != nil {
		var e kernel.Event
		line, err := w.earlier.ReadBytes('\n')
		if err == nil {
			err = json.Unmarshal(line, &e)
		}
		if err != nil || next != nil && !tickOf(&e).isBefore(tickOf(next)) {
			w.earlier = nil
			return
		}
		w.filter.noteAlias(e)
		w.Kept++
		w.file.Write(line)
	}
}
