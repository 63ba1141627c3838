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

// A save point is written down as it is made, so it serves a rollback, another site and a
// checkpoint alike. It begins with the names of the fields that it holds, since the program that
// reads it may have been vetted where the one that wrote it was not.

// SavePoint is what a Loop carries over into one of its rounds.
type SavePoint struct {
	// Format is 0 where there is none.
	Format int
	// Layout identifies the types, which are not known until the client has come to the Loop.
	Layout uint64
	Data   []byte
}

// form lists the memory that a Loop's save points hold.
type form struct {
	// names begins each save point.
	names  []byte
	layout uint64
	// plain is written as it is. constant is tagged so, and must only stay as it was. owned is
	// written with all that it reaches, which vet has shown to be the client's alone.
	plain, constant, owned []piece
}

// piece is a part of the state, or of the receiver.
type piece struct {
	value.Part
	ofReceiver bool
}

// newForm returns a fault in place of a form that could not be written down.
func newForm(state *value.Type, stateFields []string, receiver *value.Type, receiverFields []string) (f *form, fault string) {
	f = &form{names: appendNames(appendNames(nil, stateFields), receiverFields)}
	fault = cmp.Or(f.add(state, stateFields, false), f.add(receiver, receiverFields, true))
	if fault != "" {
		return nil, fault
	}
	return f, ""
}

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

// carried is the memory that one client carries through one Loop.
type carried struct {
	*form
	state, receiver value.Root
	// constants has the bits of those pieces as the Loop began.
	constants []byte
	// env has anchors if there are owned pieces.
	env value.Env
}

// carry is called as the Loop begins.
func carry(c *core.Client, f *form, state, receiver value.Root) carried {
	all := carried{form: f, state: state, receiver: receiver, env: Env(&c.Object)}
	for _, p := range f.constant {
		all.constants = append(all.constants, all.find(p).Bits()...)
	}
	var roots []value.Root
	for _, p := range f.owned {
		roots = append(roots, all.find(p))
	}
	if roots != nil {
		all.env.Anchors = value.NewAnchors(roots, all.env)
	}
	return all
}

func (all *carried) find(p piece) value.Root {
	if p.ofReceiver {
		return p.In(all.receiver.At)
	}
	return p.In(all.state.At)
}

// keepsConstants reports whether the fields that are tagged so are as they were.
func (all *carried) keepsConstants() bool {
	rest := all.constants
	for _, p := range all.constant {
		var same bool
		rest, same = bytes.CutPrefix(rest, all.find(p).Bits())
		if !same {
			return false
		}
	}
	return true
}

// save overwrites s, and reports whether it is whole.
func (all *carried) save(s *SavePoint) bool {
	b := append(s.Data[:0], all.names...)
	for _, p := range all.plain {
		b = p.Type.AppendTree(b, all.find(p).At)
	}
	var err error
	if all.owned != nil {
		b, err = value.AppendAnchored(b, all.env)
	}
	*s = SavePoint{core.Format, all.layout, b}
	return err == nil && all.keepsConstants()
}

// restore reports whether the save point fits.
func (all *carried) restore(s *SavePoint) bool {
	r := wire.Reader{Rest: s.Data[len(all.names):]}
	var room [256]byte
	for _, p := range all.plain {
		// A receiver that never changes may be shared, and other threads may be reading it.
		at := all.find(p).At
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

// isOf reports whether a save point has a form, which may be nil.
func (s *SavePoint) isOf(f *form) bool {
	return f != nil && s.Layout == f.layout && bytes.HasPrefix(s.Data, f.names)
}

// formFor returns the one that a save point names, or nil if it does not fit the types.
func (s *SavePoint) formFor(state, receiver *value.Type) *form {
	r := wire.Reader{Rest: s.Data}
	stateFields := readNames(&r)
	f, _ := newForm(state, stateFields, receiver, readNames(&r))
	if r.Err != nil || !s.isOf(f) {
		return nil
	}
	return f
}
