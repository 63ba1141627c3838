// Package wire reads and writes the primitives of frames and stored values.
//
// The invariant: a [Reader] never panics and never allocates more than its data's size,
// whatever the bytes.
package wire

import (
	"encoding/binary"
	"errors"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// ErrMalformed reports bytes that no writer of this package produced.
var ErrMalformed = errors.New("malformed data")

// Word appends eight bytes. It suits hashes and times, which are seldom small.
func Word(b []byte, v uint64) []byte { return binary.LittleEndian.AppendUint64(b, v) }

// Uint appends a number that is usually small.
func Uint(b []byte, v uint64) []byte { return binary.AppendUvarint(b, v) }

// Int appends a count or an index.
func Int(b []byte, v int) []byte { return Uint(b, uint64(v)) }

// Bool appends one byte.
func Bool(b []byte, v bool) []byte {
	if v {
		return append(b, 1)
	}
	return append(b, 0)
}

// Bytes appends v behind its length.
func Bytes[T string | []byte](b []byte, v T) []byte { return append(Int(b, len(v)), v...) }

// Tick appends a tick.
func Tick(b []byte, t vtime.Tick) []byte { return Uint(Word(b, uint64(t.At)), uint64(t.Step)) }

// Reader takes bytes apart. After a fault it returns zeros, so that a caller
// checks Err once, at the end.
type Reader struct {
	Rest []byte
	Err  error
}

// Fail marks the data as malformed.
func (r *Reader) Fail() { r.Rest, r.Err = nil, ErrMalformed }

// Take returns the next n bytes, or nil if there are fewer.
func (r *Reader) Take(n int) []byte {
	if n > len(r.Rest) {
		r.Fail()
		return nil
	}
	b := r.Rest[:n:n]
	r.Rest = r.Rest[n:]
	return b
}

func (r *Reader) Byte() byte {
	if b := r.Take(1); len(b) == 1 {
		return b[0]
	}
	return 0
}

func (r *Reader) Bool() bool { return r.Byte() != 0 }

func (r *Reader) Word() uint64 {
	if b := r.Take(8); len(b) == 8 {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.Rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.Rest = r.Rest[n:]
	return v
}

// Index reads a number that must be less than limit.
func (r *Reader) Index(limit int) int {
	v := r.Uint()
	if v >= uint64(limit) {
		r.Fail()
		return 0
	}
	return int(v)
}

// Count reads how many items follow. Each takes a byte at least, so a false
// count cannot make the caller allocate more than the data's size allows.
func (r *Reader) Count() int { return r.Index(len(r.Rest)) }

// Bytes returns a part of the data, not a copy.
func (r *Reader) Bytes() []byte { return r.Take(r.Count()) }

func (r *Reader) Text() string { return string(r.Bytes()) }

func (r *Reader) Tick() vtime.Tick {
	return vtime.Tick{At: vtime.Time(r.Word()), Step: int64(r.Uint())}
}
