package rebuild

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// A save point is encoded as soon as it is made, so the same bytes serve a rollback, another site and a checkpoint.
// They begin with the names of the fields that they hold. The reader cannot work those out for itself, since the
// choice of fields depends on vet, and a run with vet may resume one without, or the other way round.

// SavePoint is what a Loop carries over into one of its rounds.
type SavePoint struct {
	// Format is the version of the checkpoint format (core.Format) in which the save point was made. It is 0 if
	// there is no save point.
	Format int
	// Layout is a hash of the types in it. It can be checked only once a replay has come to the Loop.
	Layout uint64
	Data   []byte
}

// form lists the memory that a Loop's save points hold.
type form struct {
	// names is the encoded list of fields with which each save point begins.
	names  []byte
	layout uint64
	// plain pieces lead to no other memory, and are written as they are.
	plain []piece
	// constant pieces are tagged sim:"const". They are not written, since a replay makes them again before it comes
	// to the Loop. Each save checks that they are unchanged.
	constant []piece
	// owned pieces are written with all that they reach, which vet has shown to be the client's alone.
	owned []piece
}

// piece is a part of the Loop's state, or of the client's receiver.
type piece struct {
	value.Part
	ofReceiver bool
}

// newForm returns the form that holds the named fields. If they cannot be saved it returns nil, and a fault
// that says why, beginning with "since".
func newForm(state *value.Type, stateFields []string, receiver *value.Type, receiverFields []string) (f *form, fault string) {
	f = &form{names: appendNames(appendNames(nil, stateFields), receiverFields)}
	fault = f.add(state, stateFields, false)
	if fault == "" {
		fault = f.add(receiver, receiverFields, true)
	}
	if fault != "" {
		return nil, fault
	}
	return f, ""
}

// add sorts the named fields of the state or the receiver into plain, constant and owned pieces.
func (f *form) add(t *value.Type, fields []string, ofReceiver bool) (fault string) {
	changed, found := partsNamed(t, fields)
	if !found {
		return fmt.Sprintf("since the fields that change in it, %q, cannot be saved one by one. "+
			"To mend it, keep plain data in their place", fields)
	}
	for i, field := range changed {
		f.layout = mix.String(f.layout, field.Type.Layout())
		pieces := func(parts []value.Part) (all []piece) {
			for _, part := range parts {
				part.Offset += field.Offset
				all = append(all, piece{part, ofReceiver})
			}
			return all
		}
		parts := field.Type.Divide()
		switch {
		case parts.Fault == "":
			f.plain = append(f.plain, pieces(parts.Plain)...)
			f.constant = append(f.constant, pieces(parts.Constant)...)
		case field.Type.IsPortable():
			f.owned = append(f.owned, piece{field, ofReceiver})
		default:
			name := cmp.Or(fields[i], parts.Field, "its state")
			return fmt.Sprintf("since ‘%s’ changes, and is a %v, which cannot be made again in another process. "+
				"To mend it, keep an index or a number in its place", name, field.Type.Go)
		}
	}
	return ""
}

func appendNames(b []byte, names []string) []byte {
	b = wire.Int(b, len(names))
	for _, name := range names {
		b = wire.Bytes(b, name)
	}
	return b
}

func readNames(r *wire.Reader) (names []string) {
	for range r.Index(len(r.Rest) + 1) {
		names = append(names, r.Text())
	}
	return names
}

// carried is the memory that one client carries from round to round of one Loop: a form, and the state and
// receiver in which its pieces lie.
type carried struct {
	*form
	state, receiver value.Root
	// constants has the bits of the constant pieces as the Loop began.
	constants []byte
	// env has anchors (value.Anchors) if there are owned pieces. Anchors list the memory that those pieces reached
	// as the Loop began. A save point is decoded into that same memory, since the code above the Loop may have kept
	// pointers to it.
	env value.Env
}

// newCarried must be called as the Loop begins, before its first round changes anything.
func newCarried(c *core.Client, f *form, state, receiver value.Root) carried {
	all := carried{form: f, state: state, receiver: receiver, env: Env(&c.Object)}
	for _, p := range f.constant {
		all.constants = append(all.constants, all.locate(p).Bits()...)
	}
	var roots []value.Root
	for _, p := range f.owned {
		roots = append(roots, all.locate(p))
	}
	if roots != nil {
		all.env.Anchors = value.NewAnchors(roots, all.env)
	}
	return all
}

func (all *carried) locate(p piece) value.Root {
	if p.ofReceiver {
		return p.In(all.receiver.At)
	}
	return p.In(all.state.At)
}

// constantsAreUnchanged reports whether the constant pieces are as they were when the Loop began.
func (all *carried) constantsAreUnchanged() bool {
	rest := all.constants
	for _, p := range all.constant {
		var same bool
		rest, same = bytes.CutPrefix(rest, all.locate(p).Bits())
		if !same {
			return false
		}
	}
	return true
}

// save writes the memory into s. It reports false if the result cannot be used, because an owned piece could
// not be encoded or a constant one has changed.
func (all *carried) save(s *SavePoint) bool {
	b := append(s.Data[:0], all.names...)
	for _, p := range all.plain {
		b = p.Type.AppendTree(b, all.locate(p).At)
	}
	var err error
	if all.owned != nil {
		b, err = value.AppendAnchored(b, all.env)
	}
	*s = SavePoint{core.Format, all.layout, b}
	return err == nil && all.constantsAreUnchanged()
}

// restore overwrites the memory from a save point of the same form. It reports whether that could be decoded.
func (all *carried) restore(s *SavePoint) bool {
	r := wire.Reader{Rest: s.Data[len(all.names):]}
	var room [256]byte
	for _, p := range all.plain {
		// Write only what differs. A receiver that never changes may be shared, and other threads may be
		// reading it.
		at := all.locate(p).At
		rest, same := bytes.CutPrefix(r.Rest, p.Type.AppendTree(room[:0], at))
		if same {
			r.Rest = rest
		} else {
			p.Type.DecodeTree(&r, at)
		}
	}
	if all.owned != nil {
		return r.Err == nil && value.DecodeState(r.Rest, all.env) == nil
	}
	return r.Err == nil && len(r.Rest) == 0
}

// hasForm reports whether the save point was written in the form f, which may be nil.
func (s *SavePoint) hasForm(f *form) bool {
	return f != nil && s.Layout == f.layout && bytes.HasPrefix(s.Data, f.names)
}

// readForm returns the form that the save point's own list of fields describes, or nil if that does not fit the
// types.
func (s *SavePoint) readForm(state, receiver *value.Type) *form {
	r := wire.Reader{Rest: s.Data}
	stateFields := readNames(&r)
	receiverFields := readNames(&r)
	f, _ := newForm(state, stateFields, receiver, receiverFields)
	if r.Err != nil || !s.hasForm(f) {
		return nil
	}
	return f
}
