package wire

import (
	"encoding/binary"
	"io"
	"slices"
)

// A parcel is bytes behind their length, which takes a word. So it has no limit but memory.

// AppendParcel appends one to b.
func AppendParcel(b, data []byte) []byte { return append(Word(b, uint64(len(data))), data...) }

// WriteParcel writes one that is made of some parts, which it does not copy.
func WriteParcel(w io.Writer, parts ...[]byte) error {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	_, err := w.Write(Word(nil, uint64(size)))
	for i := 0; i < len(parts) && err == nil; i++ {
		_, err = w.Write(parts[i])
	}
	return err
}

// ParcelSize reads the head of the next parcel into room, which has eight bytes at least.
func ParcelSize(r io.Reader, room []byte) (int64, error) {
	if _, err := io.ReadFull(r, room[:8]); err != nil {
		return 0, err
	}
	if size := binary.LittleEndian.Uint64(room); size < 1<<40 {
		return int64(size), nil
	}
	return 0, ErrMalformed
}

// ReadParcel reads the next parcel into room, if it fits. It believes the length, so the
// writer must be trusted.
func ReadParcel(r io.Reader, room []byte) ([]byte, error) {
	room = slices.Grow(room[:0], 8)
	size, err := ParcelSize(r, room[:8])
	if err == nil {
		room = slices.Grow(room, int(size))[:size]
		_, err = io.ReadFull(r, room)
	}
	return room, err
}
