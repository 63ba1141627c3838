package core

import (
	"bytes"
	"fmt"
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Payload holds an argument or a result: a small flat value in Words, any other
// as a copy in Box that nobody changes.
type Payload struct {
	Words [4]uint64
	Box   unsafe.Pointer
}

// Shape says how values of one type are carried in a Payload.
type Shape struct {
	*value.Type
	// inline means that a value has no pointers and fits in Words.
	inline bool
	// dense means inline and without padding, so the words can be hashed as they are.
	dense bool
}

// ShapeOf returns the shape of t, or the reason why it cannot be sent.
func ShapeOf(t reflect.Type) (*Shape, error) {
	s := &Shape{Type: value.Of(t)}
	s.inline = s.Flat && s.Size <= unsafe.Sizeof(Payload{}.Words)
	s.dense = s.inline && s.Dense
	if err := s.CheckSendable(); err != nil {
		return s, fmt.Errorf("type %v cannot cross sites: %w", t, err)
	}
	return s, nil
}

// Pack copies v, whose shape is s, into p.
func Pack[T any](h *Host, s *Shape, p *Payload, v T) {
	*p = Payload{}
	if s.inline {
		*(*T)(unsafe.Pointer(&p.Words)) = v
	} else {
		p.Box = box(h, s, v)
	}
}

// box returns a copy of v on the heap that shares nothing with it but constants. It is kept out of line, so that the
// v of Pack does not escape to the heap.
//
//go:noinline
func box[T any](h *Host, s *Shape, v T) unsafe.Pointer {
	if !s.Shallow {
		s.Detach(unsafe.Pointer(&v), h.World.Constants)
	}
	return unsafe.Pointer(&v)
}

// Unpack returns a copy of the value in p, whose shape is s.
func Unpack[T any](h *Host, s *Shape, p *Payload) T {
	if s.inline {
		return *(*T)(unsafe.Pointer(&p.Words))
	}
	return unbox[T](h, s, p.Box)
}

//go:noinline
func unbox[T any](h *Host, s *Shape, from unsafe.Pointer) T {
	if s.Shallow {
		return *(*T)(from)
	}
	return *(*T)(box(h, s, *(*T)(from)))
}

// PackValue is Pack for a type known only by reflection.
func (s *Shape) PackValue(h *Host, p *Payload, v reflect.Value) {
	at := s.Place(p)
	reflect.NewAt(s.Go, at).Elem().Set(v)
	s.Detach(at, h.World.Constants)
}

// UnpackValue is Unpack for a type known only by reflection.
func (s *Shape) UnpackValue(h *Host, p *Payload) reflect.Value {
	at := s.New()
	s.Assign(at, s.at(p))
	s.Detach(at, h.World.Constants)
	return reflect.NewAt(s.Go, at).Elem()
}

// Place empties p and returns where its value is to go.
func (s *Shape) Place(p *Payload) unsafe.Pointer {
	*p = Payload{}
	if !s.inline {
		p.Box = s.New()
	}
	return s.at(p)
}

func (s *Shape) at(p *Payload) unsafe.Pointer {
	if s.inline {
		return unsafe.Pointer(&p.Words)
	}
	return p.Box
}

// hash sums up the value in p. key must be well mixed already.
func (s *Shape) hash(key uint64, p *Payload) uint64 {
	if !s.dense {
		return s.hashSlowly(key, p)
	}
	return p.hashWords(key)
}

// hashWords is hash for a dense shape. It relies on the words that the value does not use being zero.
func (p *Payload) hashWords(key uint64) uint64 {
	w := &p.Words
	return mix.Fold(w[0]^key, w[1]-key) + mix.Fold(w[2]+key, w[3]^^key)
}

func (s *Shape) hashSlowly(key uint64, p *Payload) uint64 { return mix.Two(key, s.Hash(s.at(p))) }

// JSON shows the value in p.
func (s *Shape) JSON(p *Payload) []byte { return s.AppendJSON(nil, s.at(p)) }

// Key encodes the value in p so that equal values give equal bytes.
func (s *Shape) Key(p *Payload) string { return string(s.AppendTree(nil, s.at(p))) }

// AppendValue encodes the value in p for another kernel, or for a checkpoint.
func (w *World) AppendValue(b []byte, s *Shape, p *Payload) ([]byte, error) {
	return s.Append(b, s.at(p), w.Constants)
}

// ReadValue decodes what AppendValue wrote, in the given format.
func (w *World) ReadValue(r *wire.Reader, s *Shape, p *Payload, format int) {
	if format == 1 {
		s.DecodeTree(r, s.Place(p))
	} else {
		s.Decode(r, s.Place(p), w.Constants)
	}
}

// SameValue reports whether two messages with the same hash have values that no code can tell apart. The hash alone
// does not show that, since it leaves out capacities, and which references are shared.
func (w *World) SameValue(a, b *Message) bool {
	s := a.Shape()
	if s == nil || s.Flat || a.Entry != b.Entry {
		return a.Entry == b.Entry
	}
	x, errX := w.AppendValue(nil, s, &a.Value)
	y, errY := w.AppendValue(nil, s, &b.Value)
	return errX == nil && errY == nil && bytes.Equal(x, y)
}

// PackWord packs, into an empty p, a value that is zero but for its first word.
func (s *Shape) PackWord(p *Payload, word uint64) {
	if s.inline {
		p.Words[0] = word
	} else {
		p.Box = s.New()
		*(*uint64)(p.Box) = word
	}
}
