package snapshot

import (
	"math"

	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// A ship that crosses a thousand times must not bring its whole log each time, nor each lorry all that
// its depot has ever done. So two kernels remember some of what they have sent each other, and later
// refer to that. Frames keep their order, so whatever a kernel has sent or got, the other has by the
// time that it reads a reference. At each sweep both forget the same things.

// common is what this kernel and one other both remember.
type common struct {
	// uncut has, by client, the milestones of a log that no save point has cut short, in order. They stay good for
	// as long as the client is needed. cut has the milestones of other logs, which the client's next save point
	// will outdate.
	uncut  map[uint64][]*rebuild.Note
	cut    map[milestone]*rebuild.Note
	births map[uint64]*rebuild.Birth
	inputs map[uint64]*commonInputs
	// bulk estimates the memory that has been added since the last sweep, in notes.
	bulk int
	// lastID is the last ID that this kernel gave to a monitor's inputs.
	lastID *uint64
}

// A milestone is a note of a client's log that both kernels remember. This type names one in a way that holds on
// any site: by the client's key, by the length of the log, and, if that has been cut, by how many operations the
// client had done. reached is otherwise 0.
type milestone struct {
	client, reached uint64
	depth           int
}

// commonInputs are a monitor's inputs, of which the other kernel has the beginning.
type commonInputs struct {
	*rebuild.Inputs
	// seen is how many bytes of their messages the other kernel has.
	seen int
	// counted is their part of the bulk.
	counted int
}

const (
	// One note in milestoneGap is remembered. Most travellers cross once with a short log, so that
	// begins only at firstMilestone, unless the client has a Loop.
	firstMilestone, milestoneGap = 25, 4
	// lastingOps is the age, in operations, from which a traveller is likely to cross again.
	lastingOps = 64
)

func newCommon(lastID *uint64) *common {
	return &common{
		uncut:  map[uint64][]*rebuild.Note{},
		cut:    map[milestone]*rebuild.Note{},
		births: map[uint64]*rebuild.Birth{},
		inputs: map[uint64]*commonInputs{},
		lastID: lastID,
	}
}

func isMilestone(n *rebuild.Note) bool {
	return n.Len()%milestoneGap == 1 && (n.Len() >= firstMilestone || n.IsCut())
}

func milestoneOf(n *rebuild.Note, client uint64) milestone {
	if n.IsCut() {
		return milestone{client, n.Reached(), n.Len()}
	}
	return milestone{client, 0, n.Len()}
}

// number is the milestone's index among those of an uncut log.
func (m milestone) number() int { return (m.depth - firstMilestone) / milestoneGap }

// note returns the note at a milestone, or nil if it is not remembered.
func (c *common) note(m milestone) *rebuild.Note {
	if m.reached != 0 {
		return c.cut[m]
	}
	notes := c.uncut[m.client]
	if m.number() < 0 || m.number() >= len(notes) {
		return nil
	}
	return notes[m.number()]
}

func (c *common) addNote(n *rebuild.Note, client uint64) {
	n.Share()
	c.bulk += milestoneGap
	m := milestoneOf(n, client)
	if n.IsCut() {
		c.cut[m] = n
	} else if m.number() == len(c.uncut[client]) {
		c.uncut[client] = append(c.uncut[client], n)
	}
}

// sweep forgets all but the births and the uncut logs of the clients that are needed.
func (c *common) sweep(needed []uint64) {
	kept := newCommon(c.lastID)
	for _, key := range needed {
		if c.uncut[key] != nil {
			kept.uncut[key] = c.uncut[key]
		}
		if c.births[key] != nil {
			kept.births[key] = c.births[key]
		}
	}
	*c = *kept
}

func (c *common) addBirth(b *rebuild.Birth) {
	c.births[b.Address.Key] = b
	c.bulk += milestoneGap
}

// addInputs notes that the other kernel has all their messages. Two kernels may send each other
// copies of different lengths at once, so the longest is kept.
func (c *common) addInputs(in *rebuild.Inputs) {
	known := c.inputs[in.ID]
	if known == nil {
		known = &commonInputs{Inputs: in}
		c.inputs[in.ID] = known
	}
	if len(in.Messages) > len(known.Messages) {
		known.Inputs = in
	}
	c.extend(known, len(in.Messages))
}

// extend records that the other kernel has so many bytes of the inputs' messages.
func (c *common) extend(in *commonInputs, seen int) {
	in.seen = max(in.seen, seen)
	c.bulk += in.Bulk() - in.counted
	in.counted = in.Bulk()
}

// referToNote writes a reference in place of a note and all before it, if the reader has seen them.
func (s *writer) referToNote(n *rebuild.Note, client uint64) (referred bool) {
	m := milestoneOf(n, client)
	if s.common == nil || !isMilestone(n) || s.common.note(m) == nil {
		return false
	}
	s.add(knownNoteItem, wire.Int(wire.Uint(wire.Word(s.room[:0], m.client), m.reached), m.depth))
	s.notes[n] = len(s.notes) + 1
	return true
}

// markMilestone follows a note, and has both kernels remember it if it is one.
func (s *writer) markMilestone(n *rebuild.Note, client uint64) {
	if s.common != nil && isMilestone(n) {
		s.add(milestoneItem, wire.Word(s.room[:0], client))
		s.common.addNote(n, client)
	}
}

// referToBirth writes a reference in place of a birth, if the reader has seen it.
func (s *writer) referToBirth(b *rebuild.Birth) (referred bool) {
	if s.common == nil || s.common.births[b.Address.Key] == nil {
		return false
	}
	s.add(knownBirthItem, wire.Word(s.room[:0], b.Address.Key))
	return true
}

// markBirth follows a birth, and has both kernels remember it if it is likely to be sent again.
func (s *writer) markBirth(b *rebuild.Birth, lasting bool) {
	if s.common != nil && lasting {
		s.add(lastingBirthItem)
		s.common.addBirth(b)
	}
}

// referToInputs writes only the messages that are new to the reader, if that has seen their base.
func (s *writer) referToInputs(in *rebuild.Inputs) (referred bool) {
	if s.common == nil || s.common.inputs[in.ID] == nil {
		return false
	}
	from := min(s.common.inputs[in.ID].seen, len(in.Messages))
	more := s.noteError(in.Messages[from:], in.Err)
	s.add(knownInputsItem, wire.Int(wire.Int(wire.Word(nil, in.ID), from), len(more)), more)
	s.common.addInputs(in)
	return true
}

// markInputs follows a monitor's inputs, and has both kernels remember them.
func (s *writer) markInputs(in *rebuild.Inputs) {
	if s.common == nil {
		return
	}
	if in.ID == 0 {
		*s.common.lastID++
		in.ID = *s.common.lastID
	}
	s.add(lastingInputsItem, wire.Word(s.room[:0], in.ID))
	s.common.addInputs(in)
}

// readCommon reads one of the items that only travellers have.
func (r *restorer) readCommon(item byte) {
	switch {
	case r.common == nil:
		r.Fail()
	case item == milestoneItem && len(r.notes) > 1:
		r.common.addNote(r.notes[len(r.notes)-1], r.Word())
	case item == lastingBirthItem && len(r.births) > 0:
		r.common.addBirth(r.births[len(r.births)-1])
	case item == lastingInputsItem && len(r.inputs) > 0:
		in := r.inputs[len(r.inputs)-1]
		in.ID = r.Word()
		r.common.addInputs(in)
	case item == knownNoteItem:
		m := milestone{client: r.Word(), reached: r.Uint(), depth: r.Index(math.MaxInt32)}
		r.notes = append(r.notes, required(r, r.common.note(m)))
	case item == knownBirthItem:
		r.births = append(r.births, required(r, r.common.births[r.Word()]))
	case item == knownInputsItem:
		r.readMoreInputs()
	default:
		r.Fail()
	}
}

// required passes on what a reference leads to, and fails if that is nothing.
func required[T any](r *restorer, found *T) *T {
	if found == nil {
		r.Fail()
	}
	return found
}

// readMoreInputs reads a reference to inputs that this kernel remembers, and the messages that they have gained.
func (r *restorer) readMoreInputs() {
	in := required(r, r.common.inputs[r.Word()])
	if in == nil {
		return
	}
	from := r.Index(len(in.Messages) + 1)
	more := r.Bytes()
	had := len(in.Messages) - from
	if had < len(more) {
		in.Messages = append(in.Messages, more[had:]...)
	}
	r.common.extend(in, from+len(more))
	r.inputs = append(r.inputs, in.Inputs)
}
