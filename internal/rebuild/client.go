package rebuild

import "github.com/timelock-sim/timelock/internal/core"

// clientPast is a client's Past. Most clients need none.
type clientPast struct {
	// birth is kept once start points refer to it.
	birth *Birth
	// kept is nil unless a replay has more to put right than the stack.
	kept *kept
}

// kept is memory of a client's that may outlast its stack.
type kept struct {
	receiver *receiver
	loops    []loopEntry
	// allowance is how much longer its log may get, since its state is large.
	allowance int
	// reached is how many operations had been done when the memory was last changed.
	reached uint64
}

func pastOf(c *core.Client) *clientPast {
	if c.Past == nil {
		c.Past = new(clientPast)
	}
	return c.Past.(*clientPast)
}

// keptBy may return nil.
func keptBy(c *core.Client) *kept {
	if c.Past == nil {
		return nil
	}
	return c.Past.(*clientPast).kept
}

// own is keptBy for a client that is about to keep something.
func (k *Keeper) own(c *core.Client) *kept {
	p := pastOf(c)
	if p.kept == nil {
		if p.kept = (&kept{reached: stillAlive}); k.lends() {
			k.lenders.set(c.Key, p.kept)
		}
	}
	return p.kept
}

func (k *Keeper) Starting(h *core.Host, maker *core.Object, start *core.Message) {
	start.Options = k.guard(h, start.Body, start.Options)
	if start.StartPoint = nil; maker == nil || start.Body == nil {
		return
	}
	if start.Options |= k.passedOnBy(maker); maker.Muted {
		capture(maker, start.Body)
	} else if h.Portable {
		start.StartPoint = startPointHere(maker).Opaque()
	}
}

func (k *Keeper) Born(c *core.Client) {
	if c.Logs, c.Past = logs(&c.Object), nil; c.Logs {
		k.noteReceiver(c)
	}
}

func (k *Keeper) Answered(c *core.Client, result *core.Payload) {
	n := NewNote(c.Host, LastOf(c.Log), c.Mark, false)
	c.Log, n.Now, n.Value, n.Entry = n.Log(), c.Now, *result, c.Entry
}

func (k *Keeper) Retired(c *core.Client, travels bool) {
	if keptBy(c) != nil && k.lends() {
		if travels && c.Children == 0 {
			RollBack(c, &core.Registers{}, core.Position{Log: c.Log}) // it may come back, and begin again
		}
		k.leaveMemory(c)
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
	if p, _ := c.Past.(*clientPast); p != nil && p.birth != nil {
		return p.birth
	}
	return &Birth{core.Address{Key: c.Key, Group: c.Home, Monitor: core.NoMonitor}, c.ID, c.Name, c.Options, c.Kind, c.Arg, c.Body, StartPointOf(c.StartPoint)}
}

// Revive returns a client as a snapshot has it, with no stack yet, and in no host's directory.
func Revive(h *core.Host, b *Birth, registers *core.Registers, position core.Position) *core.Client {
	c := h.BlankClient()
	c.Address, c.ID, c.Name, c.Options, c.Home = b.Address, b.ID, b.Name, b.Options, b.Address.Group
	c.Kind, c.Arg, c.Body, c.StartPoint = b.Kind, b.Arg, b.Body, b.StartPoint.Opaque()
	c.Logs, c.Position, c.Books = logs(&c.Object), position, nil
	c.SetRegisters(registers)
	return c
}

// Stack gives a waiting or paused client its stack again. It reports whether the replay arrived.
func Stack(c *core.Client) bool { return restack(c, nil) }

func restack(c *core.Client, wanted []*StartPoint) bool {
	registers, position := c.Registers, c.Position
	c.Host.ClientReplays++
	r := newReplay(&c.Object, LastOf(c.Log), c.Mark)
	r.wanted = wanted
	r.fromBirth()
	c.Position = position
	c.SetRegisters(&registers)
	return c.Fiber != nil
}

// RollBack returns a client to an earlier point, without its stack.
func RollBack(c *core.Client, registers *core.Registers, position core.Position) {
	c.Unwind()
	c.Position = position
	c.SetRegisters(registers)
	if kept := keptBy(c); kept != nil {
		if kept.leaveLoops(c); c.Phase == core.Unborn && kept.receiver != nil {
			kept.receiver.birth.Restore()
		}
	}
}

// MaxLog is the length of log at which an object stops speculating.
const MaxLog = 512

// HasLongLog reports whether a client's is too long for it to go on speculating.
func HasLongLog(c *core.Client) bool {
	n := LastOf(c.Log).Len()
	return n > MaxLog && (keptBy(c) == nil || n > MaxLog+keptBy(c).allowance)
}

// PinClient makes one that has a stack give up speculation, and if it can, its log.
func PinClient(c *core.Client) {
	if c.Options |= core.NoRollback; !c.Host.Portable {
		c.Logs, c.Log = false, nil
	}
}
