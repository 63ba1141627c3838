package rebuild

import "github.com/timelock-sim/timelock/internal/engine/core"

func (k *Keeper) Starting(h *core.Host, maker *core.Object, start *core.Message) {
	if k.world.Travels && start.Options&core.NoRollback != 0 {
		start.Options |= core.Stays
	}
	start.Options |= Guard(h, start.Body) | k.markIfHomebound(start.Body)
	start.StartPoint = nil
	if maker == nil || start.Body == nil {
		return
	}
	start.Options |= k.passedOnBy(maker)
	if maker.Muted {
		repeatStart(maker, start)
	} else if isPortable(maker) && start.Options&core.Homebound == 0 {
		start.StartPoint = startPointHere(maker).Opaque()
	}
}

// Guard returns the mark that a client needs if a rollback could not put back all that it changes.
// body is nil for a kind.
func Guard(h *core.Host, body func(*core.Handle)) core.Options {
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
	if !rule.named.Swap(true) {
		h.Warn("Time Warp lets no client run ahead that is " + rule.fault)
	}
	return core.NoRollback
}

// passedOnBy is the mark that an object's closures inherit, since rebuilding one replays its maker.
func (k *Keeper) passedOnBy(o *core.Object) core.Options {
	if o.Monitor != nil && k.world.Travels && k.world.Objects[o.Address.Monitor].Options&core.NoRollback != 0 {
		return core.Stays
	}
	return o.Options & core.Stays
}

func (k *Keeper) Born(c *core.Client) {
	c.Logs = logs(&c.Object)
	c.Past = nil
	if c.Logs {
		k.noteReceiver(c)
	}
}

func (k *Keeper) Answered(c *core.Client, result *core.Payload) {
	n := NewNote(c.Host, LastOf(c.Log), c.Mark, false)
	c.Log = n.Log()
	n.Now = c.Now
	n.Value = *result
	n.Entry = c.Entry
}

func (k *Keeper) Retired(c *core.Client) {
	if peekPast(c).hasCrossed && c.Children == 0 {
		k.shelf.noteEnd(c.Key)
	}
	Forget(c.Host, c.Log, nil)
}

// Birth is what a client needs in order to run again from its beginning.
type Birth struct {
	Address core.Address
	ID      core.ID
	Name    string
	Options core.Options
	// A client runs a declared kind with Arg, or else Body. If that is not a declared
	// client's, and the run is Portable, StartPoint says how to make it again.
	Kind       *core.Entry
	Arg        core.Payload
	Body       func(*core.Handle)
	StartPoint *StartPoint
}

// BirthOf returns a client's.
func BirthOf(c *core.Client) *Birth {
	p := peekPast(c)
	if p.birth != nil {
		return p.birth
	}
	home := core.Address{Key: c.Key, Group: c.Home, Monitor: core.NoMonitor}
	return &Birth{home, c.ID, c.Name, c.Options, c.Kind, c.Arg, c.Body, StartPointOf(c.StartPoint)}
}

// unborn returns a client that has yet to run, and is in no host's directory.
func unborn(h *core.Host, b *Birth, body func(*core.Handle)) *core.Client {
	c := h.BlankClient()
	c.Address, c.ID, c.Name, c.Options, c.Home = b.Address, b.ID, b.Name, b.Options, b.Address.Group
	c.StartPoint = b.StartPoint.Opaque()
	c.Kind = b.Kind
	c.Arg = b.Arg
	c.Body = body
	c.Logs, c.Books = false, nil
	return c
}

// Stack gives a client that has been rolled back its stack again. It reports whether the replay arrived.
func Stack(c *core.Client) bool {
	registers, position := c.Registers, c.Position
	c.Host.ClientReplays++
	newReplay(&c.Object, goal{log: LastOf(c.Log), mark: c.Mark}).fromBirth()
	c.Position = position
	c.SetRegisters(&registers)
	return c.Fiber != nil
}

// RollBack returns a client to an earlier point, without its stack.
func RollBack(c *core.Client, registers *core.Registers, position core.Position) {
	c.Unwind()
	c.Position = position
	c.SetRegisters(registers)
	p := peekPast(c)
	if c.Phase == core.Unborn {
		p.undoLoopsFrom(0)
		p.undoReceiver()
	} else {
		p.undoLoopsFrom(c.Ops + 1)
	}
}

// MaxLog is the length of log at which an object stops speculating.
const MaxLog = 512

// HasLongLog reports whether a client's is too long for it to go on speculating.
func HasLongLog(c *core.Client) bool {
	n := LastOf(c.Log).Len()
	return n > MaxLog && n > MaxLog+peekPast(c).allowance
}

// PinClient makes one that has a stack give up speculation, and if it can, its log.
func PinClient(c *core.Client) {
	c.Options |= core.NoRollback
	if !isPortable(&c.Object) {
		c.Logs, c.Log = false, nil
	}
}
