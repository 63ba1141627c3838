package core

import "fmt"

// StartPoint is how a checkpoint holds a closure, which cannot be written down: replay
// its maker up to the start, and take the closure from there.
type StartPoint struct {
	// The maker is a client with the given birth, the entry that Call began, or else
	// whatever entry made that operation in a monitor's inputs.
	Birth  *Birth
	Call   *Message
	Log    *Note
	Inputs *Inputs
	// Mark is the maker's, just before the start.
	Mark Mark
	// generations counts the start points that this one depends on.
	generations int
	// Body is the closure, once the start point has been followed.
	Body func(*Handle)
}

// Birth is what a client needs in order to run again from its beginning.
type Birth struct {
	Address Address
	ID      ID
	Name    string
	Options Options
	// A client runs a declared kind with Arg, or else Body. If that is not a declared
	// client's, and the host is Portable, StartPoint says how to make it again.
	Kind       *Entry
	Arg        Payload
	Body       func(*Handle)
	StartPoint *StartPoint
}

func (c *Client) Birth() *Birth {
	if c.asParent == nil {
		c.asParent = &Birth{Address{c.Key, c.home, NoMonitor}, c.ID, c.Name, c.Options, c.kind, c.arg, c.Body, c.startPoint}
	}
	return c.asParent
}

func (c *Client) SetBirth(b *Birth) {
	c.Address, c.ID, c.Name, c.Options, c.kind, c.arg, c.Body, c.startPoint = b.Address, b.ID, b.Name, b.Options, b.Kind, b.Arg, b.Body, b.StartPoint
	c.home = c.Group
}

// Growth says why a client makes every checkpoint larger than the last, if it does.
func (c *Client) Growth(longLog int) string {
	if c.Log.Len() > longLog && c.Heavy() {
		return fmt.Sprintf("%q has had %d replies since its last save point, and each checkpoint holds them all: give it a Loop", c.Path(), c.Log.Len())
	}
	return c.startPoint.Growth(c.Name, longLog)
}

// Growth is the same for the start point, which may be nil, of the named client.
func (r *StartPoint) Growth(name string, longLog int) string {
	if r == nil || r.generations <= longLog/100 {
		return ""
	}
	return fmt.Sprintf("%q descends from %d clients that each started the next as a closure, and each checkpoint holds them all: start them as a Kind, or from one Loop", name, r.generations)
}

// startPointHere returns the start point for the closure that the object is starting.
func (o *Object) startPointHere() *StartPoint {
	r := &StartPoint{Mark: o.Mark}
	if c := o.Client; c != nil {
		if r.Birth, r.Log = c.Birth(), c.Log; c.startPoint != nil {
			r.generations = c.startPoint.generations + 1
		}
	} else if r.Inputs = o.Monitor.Inputs; r.Inputs == nil {
		a := o.Monitor.running
		if a.log == nil {
			o.Monitor.loseBet()
		}
		call := *a.Call
		call.Next, call.Optimistic = nil, Optimistic{}
		r.Call, r.Log = &call, a.log
	}
	r.Log.Share()
	return r
}

// timeOf is the time of a log's last note.
func timeOf(n *Note) Time {
	if n == nil {
		return 0
	}
	return n.Data.Now.At
}

// Growth is the same for a monitor.
func (m *Monitor) Growth(longLog int) string {
	if m.Inputs != nil && m.Inputs.count > longLog && m.Unnoted() > 0 {
		return fmt.Sprintf("%q has taken %d messages since its entries were last saved, and each checkpoint holds them all: an entry that goes on for ever should post to itself instead of looping, and a large state should have few that wait", m.Name, m.Inputs.count)
	}
	for s := range m.Suspended.Suspensions() {
		if s.Log.Len() > longLog {
			return fmt.Sprintf("entry %s of %q has waited %d times, and each checkpoint holds them all: have it post to itself instead of looping", s.Call.Entry.Name, m.Name, s.Log.Len())
		}
	}
	return ""
}

// Revived returns a client as a snapshot has it, with no stack yet, and in no host's directory.
func (h *Host) Revived(b *Birth, registers *Registers, position Position) *Client {
	c := h.blankClient()
	c.SetBirth(b)
	c.Logs, c.Registers, c.Position, c.Lead, c.History = h.Logs(c.Options), *registers, position, Lead{}, nil
	c.settle()
	return c
}

// ReplayCost is about how many operations it takes to rebuild the client and its maker.
func (c *Client) ReplayCost() uint64 {
	cost := sinceSavePoint(c.Log, c.Ops)
	if r := c.startPoint; r != nil && r.Birth != nil {
		cost += sinceSavePoint(r.Log, r.Mark.Ops)
	}
	return cost
}

func sinceSavePoint(log *Note, ops uint64) uint64 {
	for n := log; n != nil && ops > MaxLog; n = n.Prev {
		if n.Data.Point != nil && n.Data.Entry == nil {
			return ops - n.Data.Registers.Ops + n.Mark.Ops
		}
	}
	return ops
}
