// Package tracefile writes a run's events: as JSON Lines, or in Chrome's trace
// format, which Perfetto shows as a timeline.
//
// The invariant: a file has each event once, in stamp order, and appears whole or not at all.
package tracefile

import (
	"bufio"
	"encoding/json"
	"os"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/util/mix"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// Format is the version of a trace, given in its first line or its metadata.
const Format = 1

// Filter chooses events. Each part that is set must match.
type Filter struct {
	// Objects are parts of the sender's or the receiver's name or alias, or after =, the whole of it.
	Objects, Entries []string
	From, Until      sim.Time
	// aliased has the clients that have taken an alias which matches.
	aliased map[string]bool
}

// Keeps reports whether the event passes.
func (f *Filter) Keeps(e kernel.Event) bool {
	if e.Kind == "alias" && f.matches(e.To) {
		if f.aliased == nil {
			f.aliased = map[string]bool{}
		}
		f.aliased[e.From] = true
	}
	return e.Time >= f.From && (f.Until == 0 || e.Time < f.Until) &&
		(len(f.Objects) == 0 || f.matches(e.From) || f.matches(e.To) || f.aliased[e.From] || f.aliased[e.To]) && (len(f.Entries) == 0 || slices.Contains(f.Entries, e.Entry))
}

func (f *Filter) matches(name string) bool {
	return slices.ContainsFunc(f.Objects, func(text string) bool {
		whole, exact := strings.CutPrefix(text, "=")
		return exact && name == whole || strings.Contains(name, text)
	})
}

// Writer writes one file, which appears at Close.
type Writer struct {
	// Kept counts the events that have passed the filter.
	Kept   int
	filter Filter
	file   *safefile.File
	out    *json.Encoder
	chrome bool
	// named has the tracks that have their name, and open the clients whose call
	// awaits its reply.
	named map[uint64]struct{}
	open  map[string]bool
	// earlier is the trace of the run that this one resumes, until its events have been copied.
	earlier *bufio.Reader
	source  *os.File
}

// Create begins a trace.
func Create(path, model string, chrome bool, filter Filter) (*Writer, error) {
	file, err := safefile.Create(path)
	if err != nil {
		return nil, err
	}
	w := &Writer{
		filter: filter,
		file:   file,
		out:    json.NewEncoder(file),
		chrome: chrome,
		named:  map[uint64]struct{}{},
		open:   map[string]bool{},
	}
	head := map[string]any{"format": Format, "model": model}
	if !chrome {
		return w, w.out.Encode(head)
	}
	file.WriteString(`{"metadata":`)
	_ = w.out.Encode(head) // the file keeps its error for Close
	file.WriteString(`,"traceEvents":[`)
	return w, w.out.Encode(slice{Phase: "M", Name: "process_name", Process: 1, Args: map[string]any{"name": model}})
}

// Continue keeps the events that the file at path has from before the first that is added,
// if that is a trace of the same model in JSON Lines.
func (w *Writer) Continue(path, model string) {
	f, err := os.Open(path)
	if err != nil {
		return
	}
	w.earlier = bufio.NewReader(f)
	w.source = f
	var head struct{ Model string }
	line, _ := w.earlier.ReadBytes('\n')
	if w.chrome || json.Unmarshal(line, &head) != nil || head.Model != model {
		w.earlier = nil
	}
}

// catchUp copies the earlier events up to the tick of next, or with nil, all of them.
func (w *Writer) catchUp(next *kernel.Event) {
	for w.earlier != nil {
		var e kernel.Event
		line, err := w.earlier.ReadBytes('\n')
		if err != nil || json.Unmarshal(line, &e) != nil || next != nil && (e.Time > next.Time || e.Time == next.Time && e.Step >= next.Step) {
			w.earlier = nil
		} else {
			w.filter.Keeps(e) // for its aliases
			w.Kept++
			w.file.Write(line)
		}
	}
}

// slice is an event of Chrome's format.
type slice struct {
	Phase   string         `json:"ph"`
	Name    string         `json:"name"`
	Micros  float64        `json:"ts"`
	Process int            `json:"pid"`
	Track   uint64         `json:"tid"`
	Args    map[string]any `json:"args,omitempty"`
}

// maxNamed bounds the memory of a run with clients without end: past it, names are repeated.
const maxNamed = 1 << 16

// Add writes an event, if it passes the filter.
func (w *Writer) Add(e kernel.Event) {
	w.catchUp(&e)
	keeps := w.filter.Keeps(e)
	if keeps {
		w.Kept++
	}
	switch {
	case w.chrome && e.Kind == "reply":
		// A call is a slice on its caller's track, which its reply ends.
		if w.open[e.To] {
			delete(w.open, e.To)
			w.slice("E", e.To, e.From+"."+e.Entry, e) // by the name that it began with
		}
	case !keeps:
	case !w.chrome:
		_ = w.out.Encode(e)
	case e.Kind == "call":
		w.open[e.From] = true
		w.slice("B", e.From, e.To+"."+e.Entry, e)
	case e.Kind == "alias":
		w.slice("i", e.From, "goes by "+e.To, e)
	case e.Kind == "travel":
		var leg struct{ Takes sim.Time }
		_ = json.Unmarshal(e.Value, &leg) // the runtime wrote it
		w.slice("B", e.From, "to "+e.To, e)
		w.slice("E", e.From, "to "+e.To, kernel.Event{Time: e.Time + leg.Takes})
	default:
		w.slice("i", e.To, strings.TrimSpace(e.Kind+" "+e.Entry), e)
	}
}

func (w *Writer) slice(phase, object, name string, e kernel.Event) {
	write := func(s slice) {
		w.file.WriteByte(',')
		_ = w.out.Encode(s)
	}
	track := mix.String(0, object)>>34 + 2
	if _, ok := w.named[track]; !ok {
		if len(w.named) == maxNamed {
			clear(w.named)
		}
		w.named[track] = struct{}{}
		write(slice{Phase: "M", Name: "thread_name", Process: 1, Track: track, Args: map[string]any{"name": object}})
	}
	args := map[string]any{}
	if len(e.Value) > 0 {
		args[e.Kind] = e.Value
	}
	if phase == "i" {
		args["from"] = e.From
	}
	write(slice{phase, name, float64(e.Time) / float64(sim.Microsecond), 1, track, args})
}

// Close puts the file in place.
func (w *Writer) Close() error {
	w.catchUp(nil)
	w.source.Close() // it may be nil
	if w.chrome {
		w.file.WriteString("]}\n")
	}
	return w.file.Commit()
}

// Discard drops the file.
func (w *Writer) Discard() {
	w.source.Close()
	w.file.Discard()
}
