package snapshot

import (
	"math"

	"github.com/timelock-sim/timelock/internal/rebuild"
	"github.com/timelock-sim/timelock/internal/wire"
)

// A ship that crosses a thousand times must not bring its whole log each time, nor each lorry all that
// its depot has ever done. So two kernels remember some of what they have sent each other, and later
// refer to that. Frames keep their order, so whatever a kernel has sent or got, the other has by the
// time that it reads a reference. Both forget it all at each sweep.

// common is what one kernel knows that another has seen.
type common struct {
	notes  map[milestone]*rebuild.Note
	births map[uint64]*rebuild.Birth
	inputs map[uint64]*commonInputs
	// bulk is about how many notes weigh as much as all this.
	bulk int
	// lastID is the last name that this kernel gave to some inputs.
	lastID *uint64
}

// milestone names a note of a client's log on any site.
type milestone struct {
	client, reached uint64
	depth           int
}

type commonInputs struct {
	*rebuild.Inputs
	// seen is how many bytes of their messages the other kernel has.
	seen int
}

const (
	// Most travellers have short logs, which are simply sent whole. Beyond firstMilestone notes,
	// one in milestoneGap is remembered.
	firstMilestone, milestoneGap = 24, 4
	// lastingOps is the age, in operations, from which a traveller is likely to cross again.
	lastingOps = 64
)

func newCommon(lastID *uint64) *common {
	return &common{notes: map[milestone]*rebuild.Note{}, births: map[uint64]*rebuild.Birth{}, inputs: map[uint64]*commonInputs{}, lastID: lastID}
}

func isMilestone(n *rebuild.Note) bool { return n.Len() >= firstMilestone && n.Len()%milestoneGap == 0 }

func milestoneOf(n *rebuild.Note, client uint64) milestone {
	return milestone{client, n.Reached(), n.Len()}
}

func (c *common) addNote(n *rebuild.Note, client uint64) {
	n.Share()
	c.notes[milestoneOf(n, client)] = n
	c.bulk += milestoneGap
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
		c.bulk += in.Bulk()
	}
	if len(in.Messages) > len(known.Messages) {
		known.Inputs = in
	}
	known.seen = max(known.seen, len(in.Messages))
}

// referToNote writes a reference in place of a note and all before it, if the reader has seen them.
func (s *writer) referToNote(n *rebuild.Note, client uint64) (referred bool) {
	if s.common == nil || !isMilestone(n) || s.common.notes[milestoneOf(n, client)] == nil {
		return false
	}
	s.add(knownNoteItem, wire.Int(wire.Uint(wire.Word(s.room[:0], client), n.Reached()), n.Len()))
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

func (s *writer) referToBirth(b *rebuild.Birth) (referred bool) {
	if s.common == nil || s.common.births[b.Address.Key] == nil {
		return false
	}
	s.add(knownBirthItem, wire.Word(s.room[:0], b.Address.Key))
	return true
}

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
	more := s.must(in.Messages[from:], in.Err)
	s.add(knownInputsItem, wire.Int(wire.Int(wire.Word(nil, in.ID), from), len(more)), more)
	s.common.addInputs(in)
	return true
}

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

// readCommon reads one of the items of this file.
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
		r.notes = append(r.notes, known(r, r.common.notes, milestone{r.Word(), r.Uint(), r.Index(math.MaxInt32)}))
	case item == knownBirthItem:
		r.births = append(r.births, known(r, r.common.births, r.Word()))
	case item == knownInputsItem:
		r.readMoreInputs()
	default:
		r.Fail()
	}
}

func known[K comparable, V any](r *restorer, all map[K]*V, name K) *V {
	if all[name] == nil {
		r.Fail()
	}
	return all[name]
}

func (r *restorer) readMoreInputs() {
	in := known(r, r.common.inputs, r.Word())
	if in == nil {
		return
	}
	from := r.Index(len(in.Messages) + 1)
	more := r.Bytes()
	had := len(in.Messages) - from
	if had < len(more) {
		in.Messages = append(in.Messages, more[had:]...)
	}
	in.seen = max(in.seen, from+len(more))
	r.inputs = append(r.inputs, in.Inputs)
}
