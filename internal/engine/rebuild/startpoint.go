package rebuild

import "github.com/timelock-sim/timelock/internal/engine/core"

// StartPoint is how a snapshot holds a closure, which cannot be written down: replay
// its maker up to the start, and take the closure from there.
type StartPoint struct {
	// The maker is a client with the given birth, the entry that Call began, or else
	// whatever entry made that operation in a monitor's inputs.
	Birth  *Birth
	Call   *core.Message
	Log    *Note
	Inputs *Inputs
	// Mark is the maker's, just before the start.
	Mark core.Mark
	// generations counts the start points that this one depends on.
	generations int
}

// StartPointOf returns the one that a message or a client carries, or nil.
func StartPointOf(p core.StartPoint) *StartPoint { return (*StartPoint)(p) }

// Opaque is the reverse of StartPointOf.
func (p *StartPoint) Opaque() core.StartPoint { return core.StartPoint(p) }

func (p *StartPoint) goal() goal { return goal{log: p.Log, mark: p.Mark, isStart: true} }

// startPointHere returns that of the closure which an object is starting.
func startPointHere(o *core.Object) *StartPoint {
	p := &StartPoint{Mark: o.Mark}
	switch {
	case o.Client != nil:
		p.Birth, p.Log = BirthOf(o.Client), LastOf(o.Client.Log)
		pastOf(o.Client).birth = p.Birth
		if p.Birth.StartPoint != nil {
			p.generations = p.Birth.StartPoint.generations + 1
		}
	case peek(o.Monitor).inputs != nil:
		p.Inputs = peek(o.Monitor).inputs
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
		tapeIfLong(o.Monitor, p.Log)
	}
	p.Log.Share()
	return p
}

// repeatStart is told of each closure that a muted object starts.
func repeatStart(maker *core.Object, start *core.Message) {
	r, _ := maker.Replay.(*replay)
	if r != nil && r.isStart && maker.Ops == r.mark.Ops {
		if maker.Mark != r.mark {
			maker.Depart(strayed)
		}
		r.started = true
	}
	var shelf *Shelf
	if maker.Monitor != nil && peek(maker.Monitor).twin != nil {
		shelf = peek(maker.Monitor).twin.shelf
	} else if r != nil {
		shelf = r.shelf
	}
	if shelf != nil && (start.Options&core.Homebound == 0 || maker.Host.Restoring) {
		shelf.keepClosure(maker.NextChild(), start.Body)
	}
}
