package rebuild

import "github.com/timelock-sim/timelock/internal/engine/core"

// Starting sets the options of a client that is about to be started, and gives it a start point if its closure
// may be needed in another process. maker is nil for a declared client.
func (k *Keeper) Starting(h *core.Host, maker *core.Object, start *core.Message) {
	if k.world.Travels && start.Options&core.NoRollback != 0 {
		start.Options |= core.Stays // the model forbids replays of it, and a travel may need one
	}
	start.Options |= RollbackOption(h, start.Body) | k.homeboundOption(start.Body)
	start.StartPoint = nil
	if maker == nil || start.Body == nil {
		return
	}

	start.Options |= k.inheritedOptions(maker)
	if maker.Muted {
		repeatStart(maker, start)
	} else if isPortable(maker) && start.Options&core.Homebound == 0 {
		start.StartPoint = startPointHere(maker).Opaque()
	}
}

// RollbackOption returns core.NoRollback if the engine speculates, and a rollback could not put back all that a
// client with this body changes. Otherwise it returns 0. If a method's receiver is the cause, it warns the user
// once for that method. body is nil for a kind.
func RollbackOption(h *core.Host, body func(*core.Handle)) core.Options {
	if h.Speculating() == nil {
		return 0
	}
	if h.Vetting != nil && h.Vetting.ClientsStand {
		return core.NoRollback
	}
	_, rule := keeperOf(h).receiverOf(body)
	if rule == nil || rule.fault == "" {
		return 0
	}
	if !rule.warned.Swap(true) {
		h.Warn("Time Warp lets no client run ahead that is " + rule.fault)
	}
	return core.NoRollback
}

// inheritedOptions returns core.Stays, which forbids travel, if the closures that o starts may not travel. Another
// site could make such a closure only by replaying o and its makers, so it must stay if the model has marked any of
// them NoRollback.
func (k *Keeper) inheritedOptions(o *core.Object) core.Options {
	if o.Monitor != nil && k.world.Travels {
		declared := k.world.Objects[o.Address.Monitor].Options // not o.Options, to which the run may add NoRollback
		if declared&core.NoRollback != 0 {
			return core.Stays
		}
	}
	return o.Options & core.Stays
}

// Born decides whether a client keeps a log, before its code first runs. If it does, its receiver is saved too,
// since a replay must begin on the receiver as it is now.
func (k *Keeper) Born(c *core.Client) {
	c.Logs = needsLog(&c.Object)
	c.Past = nil
	if c.Logs {
		k.saveReceiver(c)
	}
}

// Answered adds a reply to the client's log.
func (k *Keeper) Answered(c *core.Client, result *core.Payload) {
	n := NewNote(c.Host, LastOf(c.Log), c.Mark, false)
	c.Log = n.Log()
	n.Now = c.Now
	n.Value = *result
	n.Entry = c.Entry
}

// Retired recycles the log of a client that has ended. Other sites are to free their stacks of it too, unless
// it has started clients, for whose closures they may still have to follow it.
func (k *Keeper) Retired(c *core.Client) {
	if readClientPast(c).hasCrossed && c.Children == 0 {
		k.shelf.addEnded(c.Key)
	}
	Forget(c.Host, c.Log, nil)
}

// Birth is what a client needs in order to run again from its beginning.
type Birth struct {
	Address core.Address
	ID      core.ID
	Name    string
	Options core.Options
	// A client runs a declared Kind with Arg, or else Body. If Body is a closure that another process may need,
	// StartPoint says how to make it again.
	Kind       *core.Entry
	Arg        core.Payload
	Body       func(*core.Handle)
	StartPoint *StartPoint
}

// BirthOf returns a client's birth. Once the client has made a start point, this is always the same pointer, so
// that all its start points share one Birth.
func BirthOf(c *core.Client) *Birth {
	p := readClientPast(c)
	if p.birth != nil {
		return p.birth
	}
	home := core.Address{Key: c.Key, Group: c.Home, Monitor: core.NoMonitor}
	return &Birth{
		Address:    home,
		ID:         c.ID,
		Name:       c.Name,
		Options:    c.Options,
		Kind:       c.Kind,
		Arg:        c.Arg,
		Body:       c.Body,
		StartPoint: StartPointOf(c.StartPoint),
	}
}

// newUnborn returns a client that has yet to run, for a replay to run from its birth. It is not listed in any
// host's Clients, so no message can reach it.
func newUnborn(h *core.Host, b *Birth, body func(*core.Handle)) *core.Client {
	c := h.BlankClient()
	c.Address = b.Address
	c.ID = b.ID
	c.Name = b.Name
	c.Options = b.Options
	c.Home = b.Address.Group
	c.StartPoint = b.StartPoint.Opaque()
	c.Kind = b.Kind
	c.Arg = b.Arg
	c.Body = body
	c.Logs, c.EngineData = false, nil
	return c
}

// RebuildStack replays a client that has been rolled back, so that it has a stack again. It reports false if the
// replay has departed.
func RebuildStack(c *core.Client) bool {
	registers, position := c.Registers, c.Position
	c.Host.ClientReplays++
	newReplay(&c.Object, goal{log: LastOf(c.Log), mark: c.Mark}).runFromBirth()
	c.Position = position
	c.SetRegisters(&registers)
	return c.Fiber != nil
}

// RollBack returns a client to an earlier moment, and unwinds its stack. [RebuildStack] makes another when one is
// needed. The states of the Loops that began after that moment are put back here. The receiver is put back by that
// replay, or here if the client goes back to before its birth, since no replay follows then.
func RollBack(c *core.Client, registers *core.Registers, position core.Position) {
	c.Unwind()
	c.Position = position
	c.SetRegisters(registers)
	p := readClientPast(c)
	if c.Phase == core.Unborn {
		p.restoreLoopsFrom(0)
		p.restoreReceiver()
	} else {
		p.restoreLoopsFrom(c.Ops + 1)
	}
}

// MaxLog is the number of notes in a log beyond which an object stops speculating, since each rollback may replay
// them all.
const MaxLog = 512

// HasLongLog reports whether a client's log is too long for it to go on speculating.
func HasLongLog(c *core.Client) bool {
	n := LastOf(c.Log).Len()
	return n > MaxLog && n > MaxLog+readClientPast(c).extraLog
}

// PinClient makes a client give up speculation for good. It must have a stack, since it also loses the log from
// which one could be rebuilt, unless another process may need that.
func PinClient(c *core.Client) {
	c.Options |= core.NoRollback
	if !isPortable(&c.Object) {
		c.Logs, c.Log = false, nil
	}
}
