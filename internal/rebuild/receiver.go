package rebuild

import (
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/gohacks"
	"github.com/timelock-sim/timelock/internal/value"
)

// A client that is a method, as in w.Start("car", car.Drive), keeps its variables in the
// receiver rather than on its stack. A replay must find them as they were at its birth, and
// a save point must save them.

// receiver is that of a client, if the client has it to itself.
type receiver struct {
	value.Root
	limit value.Limit
	birth value.Image
}

// childBytes is how much of what a child's receiver reaches is taken for its own. Nothing
// tells what it shares with other children, and that may be all of a model's tables.
const childBytes = 32 << 10

// receiverOf reports whether body is a method with a pointer receiver, and returns that if
// its type is known.
func receiverOf(body func(*core.Handle)) (r value.Root, isMethod bool) {
	t, at, isMethod := gohacks.Receiver(body)
	if t != nil {
		r = value.Root{Type: value.Of(t), At: at}
	}
	return r, isMethod
}

// ownReceiver returns the receiver that a client is to save. With unsaved, it has one that
// cannot be: its type is unknown, or an output's handler may be changing it. A traveller
// could not do without, so where there are any, handlers must leave receivers alone.
func (k *Keeper) ownReceiver(body func(*core.Handle)) (r value.Root, unsaved bool) {
	r, isMethod := receiverOf(body)
	switch {
	case !isMethod || k.shared[r.At] || r.Type != nil && r.Type.Size == 0:
		return value.Root{}, false
	case r.Type == nil || len(k.world.Outputs) > 0 && !k.world.Travels:
		return value.Root{}, true
	}
	return r, false
}

// guard marks the options of a client that no replay can be trusted to rebuild, so that it
// neither travels nor is rolled back. body is nil for a kind.
func (k *Keeper) guard(h *core.Host, body func(*core.Handle), options core.Options) core.Options {
	if !k.world.Travels && h.Speculating() == nil {
		return options
	}
	_, unsaved := k.ownReceiver(body)
	if k.world.Travels && (unsaved && !StaysOnOneSite(k.world) || options&core.NoRollback != 0) {
		options |= core.Stays
	}
	if (unsaved || h.ClientsStand) && h.Speculating() != nil {
		options |= core.NoRollback
	}
	return options
}

// StaysOnOneSite reports whether a world's travellers must, since none that is a method could be
// rebuilt on another.
func StaysOnOneSite(w *core.World) bool { return w.Travels && !gohacks.FindsReceivers() }

// CheckResumable refuses a method in such a world. A resume may replay it for each group that its
// closures have gone to, and could not put its receiver back in between.
func CheckResumable(w *core.World, b *Birth) error {
	if _, isMethod := receiverOf(b.Body); isMethod && StaysOnOneSite(w) {
		return &value.Unkept{Field: "its receiver", Reason: "cannot be found under this Go: start it as a closure, or use a newer timelock"}
	}
	return nil
}

// Guard is the mark that a client from a snapshot needs under this host's engine.
func Guard(h *core.Host, body func(*core.Handle)) core.Options {
	return keeperOf(h).guard(h, body, 0) & core.NoRollback
}

// passedOnBy is the mark that an object's closures inherit, since rebuilding one replays its maker.
func (k *Keeper) passedOnBy(o *core.Object) core.Options {
	if o.Monitor != nil && k.world.Travels && k.world.Objects[o.Address.Monitor].Options&core.NoRollback != 0 {
		return core.Stays
	}
	return o.Options & core.Stays
}

// noteReceiver is called before the client's code first runs.
func (k *Keeper) noteReceiver(c *core.Client) {
	if root, _ := k.ownReceiver(c.Body); root.Type != nil {
		r := &receiver{Root: root, limit: value.Limit{Shared: k.shared}}
		if c.ID.Parent != nil {
			r.limit.Bytes = childBytes
		}
		r.birth.CaptureOwn(root, r.limit, Env(&c.Object))
		k.own(c).receiver = r
	}
}
