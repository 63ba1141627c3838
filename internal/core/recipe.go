package core

import "fmt"

// Recipe is how a checkpoint holds a closure, which cannot be written down: replay
// its maker up to the start, and take the closure from there.
type Recipe struct {
	// The maker is a client with the given birth, or the entry that Call began.
	Birth *Birth
	Call  *Message
	Log   *Note
	// Mark is the maker's, just before the start.
	Mark Mark
	// generations counts the recipes that this one depends on.
	generations int
}

// Birth is what a client needs in order to run again from its beginning.
type Birth struct {
	Address Address
	ID      ID
	Name    string
	Options Options
	// A client runs a declared kind with Arg, or else Body. If that is not a declared
	// client's, and checkpoints are on, Recipe says how to make it again.
	Kind   *Entry
	Arg    Payload
	Body   func(*Handle)
	Recipe *Recipe
}

func (c *Client) birth() *Birth {
	return &Birth{c.Address, c.ID, c.Name, c.Options, c.kind, c.arg, c.body, c.recipe}
}

func (c *Client) setBirth(b *Birth) {
	c.Address, c.ID, c.Name, c.Options, c.kind, c.arg, c.body, c.recipe = b.Address, b.ID, b.Name, b.Options, b.Kind, b.Arg, b.Body, b.Recipe
}

// Burden says why a client makes every checkpoint larger than the last, if it does.
func (c *Client) Burden(longLog int) string {
	if c.Log.Len() > longLog {
		return fmt.Sprintf("%q has had %d replies since its last save point, and each checkpoint holds them all: give it a Loop", c.Path(), c.Log.Len())
	}
	return c.recipe.Burden(c.Name, longLog)
}

// Burden is the same for the recipe, which may be nil, of the named client.
func (r *Recipe) Burden(name string, longLog int) string {
	if r == nil || r.generations <= longLog/100 {
		return ""
	}
	return fmt.Sprintf("%q descends from %d clients that each started the next as a closure, and each checkpoint holds them all: start them as a Kind, or from one Loop", name, r.generations)
}

// recipeHere returns the recipe for the closure that the object is starting.
func (o *Object) recipeHere() *Recipe {
	r := &Recipe{Mark: o.Mark}
	if c := o.Client; c != nil {
		if c.asParent == nil {
			c.asParent = c.birth()
		}
		if r.Birth, r.Log = c.asParent, c.Log; c.recipe != nil {
			r.generations = c.recipe.generations + 1
		}
	} else {
		a := o.Monitor.running
		if a.log == nil {
			o.Monitor.loseBet()
		}
		call := *a.call
		call.Next, call.Optimistic = nil, Optimistic{}
		r.Call, r.Log = &call, a.log
	}
	for n := r.Log; n != nil && !n.shared; n = n.Prev {
		n.shared = true
	}
	return r
}

// capture ends the replay of a recipe, if this start is the one that it is for.
func (o *Object) capture(body func(*Handle)) {
	if r := o.replay; r.captured != nil && o.Ops >= r.goal.Ops {
		o.arrive()
		*r.captured, o.Host.unwinds = body, 0
		o.unwind()
	}
}

// follow makes a recipe's closure, or returns nil and breaks the host.
func (h *Host) follow(r *Recipe) (body func(*Handle)) {
	replay := newReplay(r.Log, r.Mark)
	replay.captured = &body
	if r.Birth == nil {
		m := h.Monitor(r.Call.To)
		m.mode = live
		a := m.activate(r.Call).keep()
		if m.replayEntry(a, replay) {
			m.unwindEntry(a)
		}
		m.mode = idle
	} else if h.complete(r.Birth) {
		ghost := h.blankClient()
		ghost.setBirth(r.Birth)
		ghost.Position, ghost.Logs = Position{}, false
		ghost.replayFromBirth(replay)
		ghost.Unwind()
		h.handles.put(ghost.handle)
	}
	if body == nil {
		h.Break(&Departure{"a client's parent", r.Log.at(), "it did not start the client again"})
	}
	return body
}

// complete gives a birth its body, if it lacks one.
func (h *Host) complete(b *Birth) bool {
	if b.Kind == nil && b.Body == nil {
		b.Body = h.follow(b.Recipe)
	}
	return h.Broken == nil
}

func (n *Note) at() Time {
	if n == nil {
		return 0
	}
	return n.Vitals.Now.At
}
