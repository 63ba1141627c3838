package join

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
)

// Until sites have joined, they speak in frames that every release can read.

// maxGreeting is the most that is read of one who may be a stranger, in bytes.
const maxGreeting = 1 << 20

// appendFrame puts a frame behind its length.
func appendFrame(b, frame []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(b, uint32(len(frame))), frame...)
}

func readFrame(r io.Reader) ([]byte, error) {
	var size uint32
	if err := binary.Read(r, binary.LittleEndian, &size); err != nil {
		return nil, err
	}
	if size > maxGreeting {
		return nil, fmt.Errorf("a greeting of %d bytes is over the limit of %d", size, maxGreeting)
	}
	frame := make([]byte, size)
	_, err := io.ReadFull(r, frame)
	return frame, err
}

func writeJSON(w io.Writer, v any) error {
	data, err := json.Marshal(v)
	if err == nil {
		_, err = w.Write(appendFrame(nil, data))
	}
	return err
}

func readJSON(r io.Reader, v any) error {
	data, err := readFrame(r)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, v)
}
