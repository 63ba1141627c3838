package core

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/mix"
	"github.com/timelock-sim/timelock/internal/value"
)

// Payload holds an argument or a result: a small flat value in Words, any other
// as a copy in Box that nobody changes.
type Payload struct {
	Words [4]uint64
	Box   unsafe.Pointer
}

// Shape says how values of one type travel.
type Shape struct {
	*value.Type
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
func Pack[T any](s *Shape, p *Payload, v T) {
	*p = Payload{}
	if s.inline {
		*(*T)(unsafe.Pointer(&p.Words)) = v
	} else {
		p.Box = box(s, v)
	}
}

//go:noinline
func box[T any](s *Shape, v T) unsafe.Pointer {
	s.Detach(unsafe.Pointer(&v))
	return unsafe.Pointer(&v)
}

// Unpack returns a copy of the value in p, whose shape is s.
func Unpack[T any](s *Shape, p *Payload) T {
	if s.inline {
		return *(*T)(unsafe.Pointer(&p.Words))
	}
	return unbox[T](s, p.Box)
}

//go:noinline
func unbox[T any](s *Shape, from unsafe.Pointer) T {
	if s.Shallow {
		return *(*T)(from)
	}
	return *(*T)(box(s, *(*T)(from)))
}

// PackValue is Pack for a type known only by reflection.
func (s *Shape) PackValue(p *Payload, v reflect.Value) {
	at := s.Place(p)
	reflect.NewAt(s.Go, at).Elem().Set(v)
	s.Detach(at)
}

// UnpackValue is Unpack for a type known only by reflection.
func (s *Shape) UnpackValue(p *Payload) reflect.Value {
	at := s.New()
	s.Assign(at, s.at(p))
	s.Detach(at)
	return reflect.NewAt(s.Go, at).Elem()
}

// Place empties p and returns where its value is to go.
func (s *Shape) Place(p *Payload) unsafe.Pointer {
	if *p = (Payload{}); !s.inline {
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

// hash sums up the value in p, given a random key.
func (s *Shape) hash(key uint64, p *Payload) uint64 {
	if !s.dense {
		return s.hashSlowly(key, p)
	}
	return p.hashWords(key)
}

// hashWords relies on the words that the value does not use being zero.
func (p *Payload) hashWords(key uint64) uint64 {
	w := &p.Words
	return mix.Fold(w[0]^key, w[1]-key) + mix.Fold(w[2]+key, w[3]^^key)
}

func (s *Shape) hashSlowly(key uint64, p *Payload) uint64 { return mix.Two(key, s.Hash(s.at(p))) }

// Encode appends the value in p, as it would cross sites.
func (s *Shape) Encode(b []byte, p *Payload) []byte { return s.Append(b, s.at(p)) }

// PackWord packs, into an empty p, a value that is zero but for its first word.
func (s *Shape) PackWord(p *Payload, word uint64) {
	if s.inline {
		p.Words[0] = word
	} else {
		p.Box = s.New()
		*(*uint64)(p.Box) = word
	}
}
