package site

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"slices"
)

// The limits on what a site accepts, in bytes.
const (
	maxGreeting = 1 << 20
	maxFrame    = 256 << 20
)

// appendFrame puts a frame behind its length.
func appendFrame(b, frame []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(b, uint32(len(frame))), frame...)
}

// readFrame reads a frame into room, which it grows only as the bytes arrive.
func readFrame(r io.Reader, room []byte, limit int) ([]byte, error) {
	room = slices.Grow(room[:0], 4)[:4]
	if _, err := io.ReadFull(r, room); err != nil {
		return nil, err
	}
	size := int64(binary.LittleEndian.Uint32(room))
	if size > int64(limit) {
		return nil, fmt.Errorf("a frame of %d bytes is over the limit of %d", size, limit)
	}
	for room = room[:0]; len(room) < int(size); {
		have := len(room)
		more := min(int(size)-have, max(have, 64<<10))
		room = slices.Grow(room, more)[:have+more]
		if _, err := io.ReadFull(r, room[have:]); err != nil {
			return nil, fmt.Errorf("a frame was cut short: %w", err)
		}
	}
	return room, nil
}

func writeJSON(w io.Writer, v any) error {
	data, err := json.Marshal(v)
	if err == nil {
		_, err = w.Write(appendFrame(nil, data))
	}
	return err
}

func readJSON(r io.Reader, v any) error {
	data, err := readFrame(r, nil, maxGreeting)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, v)
}
