package core

import "github.com/timelock-sim/timelock/internal/engine/vtime"

// Ending is a request to end the run early.
type Ending struct {
	// Stop is the earliest tick that is no longer run.
	Stop Tick
	// Failure is nil if the model called Stop.
	Failure *Failure
}

// NoEnding is the ending of a run that nobody has stopped.
var NoEnding = Ending{Stop: vtime.Never}

// Merge keeps the earlier of two endings. Of two at the same tick, a failure beats a call of Stop, and
// the failure with the earlier stamp beats the other.
func (e *Ending) Merge(other Ending) {
	if other.overrides(e) {
		*e = other
	}
}

func (e *Ending) overrides(other *Ending) bool {
	if e.Stop != other.Stop {
		return e.Stop.Before(other.Stop)
	}
	if e.Failure == nil {
		return false
	}
	return other.Failure == nil || e.Failure.Stamp.Precedes(&other.Failure.Stamp)
}

// requestEnd ends the run on behalf of the running object: at once, or if it is speculating, when its execution is
// committed.
func (h *Host) requestEnd(e Ending) {
	if h.effects() != nil {
		h.effects().Ending.Merge(e)
	} else {
		h.End(e)
	}
}

// End accepts an ending that will not be undone.
func (h *Host) End(e Ending) {
	h.Ending.Merge(e)
	h.LowerLimit(e.Stop)
}

// LowerLimit lowers the host's Limit, with its Bound and PauseFrom, once the run is known to end by then.
func (h *Host) LowerLimit(limit Tick) {
	h.Limit = vtime.Min(h.Limit, limit)
	h.Bound = vtime.Min(h.Bound, limit)
	h.PauseFrom = min(h.PauseFrom, h.Limit.At)
}

// noteClientEnd notes the end of a client. Its time counts towards the length of the run, even if the client only
// held until then, and sent no message.
func (h *Host) noteClientEnd(at Tick) {
	if e := h.effects(); e != nil {
		e.Ended, e.EndedAt = true, at
	} else {
		h.Last = max(h.Last, at.At)
		h.Lives.Ends = append(h.Lives.Ends, at)
	}
}
