package rebuild

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
)

// twin says what a twin is for. A twin is a spare monitor that repeats the past of a real one, muted, on a
// state of its own.
type twin struct {
	// loggedCalls has the hashes of the calls whose entries are to keep a log.
	loggedCalls map[uint64]bool
	// shelf, if it is set, is given each closure that the twin starts.
	shelf *Shelf
}

// newTwin returns a twin of m on the host h, with an empty state. m may belong to any host or site.
func newTwin(h *core.Host, m *core.Monitor, purpose *twin) *core.Monitor {
	t := h.Twin(m)
	t.Past = &monitorPast{built: Built(m), twin: purpose}
	t.Logs = true
	return t
}

// logWaiters gives each waiting entry its full log, by having a twin repeat the inputs and log those entries.
// It reports whether that worked.
func logWaiters(m *core.Monitor, in *Inputs) bool {
	if in.Err != nil {
		return false
	}
	purpose := &twin{loggedCalls: map[uint64]bool{}}
	for s := range m.Suspended.Suspensions() {
		purpose.loggedCalls[s.Call.Hash] = true
	}
	t := newTwin(m.Host, m, purpose)
	defer t.UnwindAll()
	Repeat(t, in)
	if !CheckRepeated(t, m.Mark) {
		return false
	}

	logs := map[uint64]core.Log{}
	for s := range t.Suspended.Suspensions() {
		logs[s.Call.Hash] = s.Log
		LastOf(s.Log).Share()
	}
	for s := range m.Suspended.Suspensions() {
		s.Log = logs[s.Call.Hash]
		s.Past.Log = logs[s.Call.Hash]
		s.Past.Unnoted = 0
	}
	return true
}
