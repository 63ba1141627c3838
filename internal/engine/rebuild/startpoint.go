package rebuild

import "github.com/timelock-sim/timelock/internal/engine/core"

// StartPoint stands for a closure in a snapshot, since a closure cannot be written down. It says how to make it
// again: replay its maker up to the start, and take the closure from there.
type StartPoint struct {
	// The maker is given in one of three ways:
	//   - a client, by its Birth and its Log;
	//   - an entry, by the Call that began it and its Log;
	//   - a monitor, by its Inputs, in the course of which some entry makes the start.
	Birth  *Birth
	Call   *core.Message
	Log    *Note
	Inputs *Inputs
	// Mark is the maker's, just before the start.
	Mark core.Mark
	// generations is the length of the chain of start points above this one: its maker's, that one's maker's,
	// and so on.
	generations int
}

// StartPointOf returns the start point that a message or a client carries, or nil.
func StartPointOf(p core.StartPoint) *StartPoint { return (*StartPoint)(p) }

// Opaque returns the start point in the form that messages and clients carry.
func (p *StartPoint) Opaque() core.StartPoint { return core.StartPoint(p) }

func (p *StartPoint) goal() goal { return goal{log: p.Log, mark: p.Mark, isStart: true} }

// startPointHere makes the start point of the closure that an object is starting. If that is an entry with no log,
// in a monitor that keeps no inputs, nothing could replay it. It is then aborted, to begin again with a log.
func startPointHere(o *core.Object) *StartPoint {
	p := &StartPoint{Mark: o.Mark}
	switch {
	case o.Client != nil:
		p.Birth, p.Log = BirthOf(o.Client), LastOf(o.Client.Log)
		ensureClientPast(o.Client).birth = p.Birth
		if p.Birth.StartPoint != nil {
			p.generations = p.Birth.StartPoint.generations + 1
		}
	case readMonitorPast(o.Monitor).inputs != nil:
		p.Inputs = readMonitorPast(o.Monitor).inputs
	default:
		d := o.Monitor.Current()
		if d.Past.Log == nil {
			loseBet(d)
		}
		call := *d.Call
		call.Next = nil
		call.Margin = core.Margin{}
		p.Log = LastOf(d.Past.Log)
		p.Call = &call
		keepInputsIfLong(o.Monitor, p.Log)
	}
	p.Log.Share()
	return p
}

// repeatStart is told of each closure that a muted object starts. It tells the replay if this is the start that
// it was run for, and puts the closure on the shelf if a client may need it here.
func repeatStart(maker *core.Object, start *core.Message) {
	r, _ := maker.Replay.(*replay)
	isGoal := r != nil && r.isStart && maker.Ops == r.mark.Ops
	if isGoal {
		if maker.Mark != r.mark {
			maker.Depart(strayed)
		}
		r.started = true
	}

	var shelf *Shelf
	if maker.Monitor != nil && readMonitorPast(maker.Monitor).twin != nil {
		shelf = readMonitorPast(maker.Monitor).twin.shelf
	} else if r != nil {
		shelf = r.shelf
	}
	mayBeNeeded := start.Options&core.Homebound == 0 || maker.Host.Restoring
	if shelf != nil && mayBeNeeded {
		shelf.addClosure(maker.NextChild(), start.Body)
	}
}
