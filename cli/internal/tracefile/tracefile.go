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
	// Objects are texts of which the sender's or the receiver's name or alias must hold one. A text that begins with =
	// must be the whole name. Entries are names of entries.
	Objects, Entries []string
	From, Until      sim.Time
	// aliased has the clients that have taken an alias which matches.
	aliased map[string]bool
}

// noteAlias remembers a client that takes an alias which matches, so that its events pass from then on.
// It must see every event before passes does.
func (f *Filter) noteAlias(e kernel.Event) {
	if e.Kind != "alias" || !f.matches(e.To) {
		return
	}
	if f.aliased == nil {
		f.aliased = map[string]bool{}
	}
	f.aliased[e.From] = true
}

// passes reports whether an event belongs in the trace.
func (f *Filter) passes(e kernel.Event) bool {
	if e.Time < f.From || f.Until != 0 && e.Time >= f.Until {
		return false
	}
	if len(f.Entries) > 0 && !slices.Contains(f.Entries, e.Entry) {
		return false
	}
	isWanted := func(name string) bool { return f.matches(name) || f.aliased[name] }
	return len(f.Objects) == 0 || isWanted(e.From) || isWanted(e.To)
}

func (f *Filter) matches(name string) bool {
	return slices.ContainsFunc(f.Objects, func(text string) bool {
		whole, exact := strings.CutPrefix(text, "=")
		return exact && name == whole || strings.Contains(name, text)
	})
}

// Writer writes one file, which appears at Close.
type Writer struct {
	progress
	path, model string
	// grows means that the run has checkpoints, so a later process may go on with the file.
	grows  bool
	filter Filter
	file   *safefile.File
	out    *json.Encoder
	// resumedAt is the last tick that the file had when this run took it over, or nil.
	resumedAt *tick
	// earlier is a trace of which no checkpoint knows, until its events have been copied.
	earlier *bufio.Reader
	source  *os.File
}

// New returns a trace that is to Begin.
func New(path, model string, chrome, grows bool, filter Filter) *Writer {
	w := &Writer{path: path, model: model, grows: grows, filter: filter}
	w.progress = progress{Chrome: chrome, Last: tick{Time: -1}, Named: map[uint64]struct{}{}, Open: map[string]bool{}}
	return w
}

// create begins an empty trace.
func (w *Writer) create() (err error) {
	if w.grows {
		w.file, err = safefile.Grow(w.path, safefile.Mark{})
	} else {
		w.file, err = safefile.Create(w.path)
	}
	if err != nil {
		return err
	}
	w.out = json.NewEncoder(w.file)
	head := map[string]any{"format": Format, "model": w.model}
	if !w.Chrome {
		return w.out.Encode(head)
	}
	w.file.WriteString(`{"metadata":`)
	_ = w.out.Encode(head) // the file keeps its error for Close
	w.file.WriteString(`,"traceEvents":[`)
	return w.out.Encode(chromeEvent{Phase: "M", Name: "process_name", Process: 1, Args: map[string]any{"name": w.model}})
}

// chromeEvent is an event in Chrome's format. Its Phase is "B" or "E" for the beginning or the end of a bar, "i" for an
// instant, or "M" for metadata.
type chromeEvent struct {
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
	at := tickOf(&e)
	if w.resumedAt != nil && !w.resumedAt.isBefore(at) {
		return // the file was ahead of the checkpoint, as it can be after a restart
	}
	w.Last = at
	w.catchUp(&e)
	w.filter.noteAlias(e)
	keeps := w.filter.passes(e)
	if keeps {
		w.Kept++
	}
	switch {
	case w.Chrome && e.Kind == "reply":
		// A call is a slice on its caller's track, which its reply ends.
		if w.Open[e.To] {
			delete(w.Open, e.To)
			w.writeChrome("E", e.To, e.From+"."+e.Entry, e) // by the name that it began with
		}
	case !keeps:
	case !w.Chrome:
		_ = w.out.Encode(e)
	case e.Kind == "call":
		w.Open[e.From] = true
		w.writeChrome("B", e.From, e.To+"."+e.Entry, e)
	case e.Kind == "alias":
		w.writeChrome("i", e.From, "goes by "+e.To, e)
	case e.Kind == "travel":
		var leg struct{ Takes sim.Time }
		_ = json.Unmarshal(e.Value, &leg) // the runtime wrote it
		w.writeChrome("B", e.From, "to "+e.To, e)
		w.writeChrome("E", e.From, "to "+e.To, kernel.Event{Time: e.Time + leg.Takes})
	default:
		w.writeChrome("i", e.To, strings.TrimSpace(e.Kind+" "+e.Entry), e)
	}
}

// writeChrome writes one event on an object's track, after the track's name if that is new.
func (w *Writer) writeChrome(phase, object, name string, e kernel.Event) {
	write := func(s chromeEvent) {
		w.file.WriteByte(',')
		_ = w.out.Encode(s)
	}
	track := mix.String(0, object)>>34 + 2 // 30 bits of a hash, clear of 0 and of the process's own number
	_, isNamed := w.Named[track]
	if !isNamed {
		if len(w.Named) == maxNamed {
			clear(w.Named)
		}
		w.Named[track] = struct{}{}
		write(chromeEvent{Phase: "M", Name: "thread_name", Process: 1, Track: track, Args: map[string]any{"name": object}})
	}
	args := map[string]any{}
	if len(e.Value) > 0 {
		args[e.Kind] = e.Value
	}
	if phase == "i" {
		args["from"] = e.From
	}
	micros := float64(e.Time) / float64(sim.Microsecond)
	write(chromeEvent{Phase: phase, Name: name, Micros: micros, Process: 1, Track: track, Args: args})
}

// Close puts the file in place.
func (w *Writer) Close() error {
	if w.file == nil {
		return nil
	}
	w.catchUp(nil)
	w.source.Close() // it may be nil
	if w.Chrome {
		w.file.WriteString("]}\n")
	}
	return w.file.Commit()
}

// Discard drops the file, unless a resumed run may go on with it.
func (w *Writer) Discard() {
	w.source.Close()
	if w.file != nil {
		w.file.Discard()
	}
}
