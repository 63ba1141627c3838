// Package checkpoint is the format of a checkpoint, and the folder that keeps them.
//
// The invariant: a file is whole and checksummed, and the last sound one is never
// removed before a newer one is safe on disk.
package checkpoint

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"github.com/timelock-sim/timelock/internal/vtime"
)

// Version is that of the format: a magic line, the version in four bytes, a
// Checkpoint in CBOR, and the SHA-256 of all that.
const Version = 2

const magic = "timelock checkpoint\n"

// Checkpoint is a run at a consistent cut.
type Checkpoint struct {
	// These decide the result.
	Model         string
	Params        map[string]string
	Seed          uint64
	Replication   uint64
	Until, Warmup vtime.Time
	MaxSteps      int64
	Files         map[string][]byte
	// Release1 means that the run began in format 1, whose tables are read by that release's rules.
	Release1 bool
	// Outline is how the model was declared, so that a change can be named.
	Outline []string

	// Program is a hash of the executable that saved it. Format 1 has none.
	Program string
	// Arithmetic is the fingerprint of that of the process.
	Arithmetic string

	Shares []string
	// Records is the folder of the run's records, if it has any, and RecordSizes their sizes so far.
	Records     string
	RecordSizes []int64

	// These are how it was being run, as defaults for resuming it.
	Folder         string
	Mode           string
	Sites, Workers int
	MaxObjects     int
	EverySeconds   float64

	GVT vtime.Time
	// Pieces has one from each kernel that there was.
	Pieces [][]byte
}

// Encode returns the bytes of a file.
func (c *Checkpoint) Encode() ([]byte, error) {
	file := bytes.NewBuffer(binary.LittleEndian.AppendUint32([]byte(magic), Version))
	size := 1 << 20
	for _, piece := range c.Pieces {
		size += len(piece)
	}
	file.Grow(size) // so that the bulk is copied once
	err := cbor.MarshalToBuffer(c, file)
	sum := sha256.Sum256(file.Bytes())
	return append(file.Bytes(), sum[:]...), err
}

var decoding, _ = cbor.DecOptions{MaxArrayElements: 1 << 24, UTF8: cbor.UTF8DecodeInvalid}.DecMode()

// ErrNewer means that a file is sound, but of a later release.
var ErrNewer = errors.New("it was written by a later timelock")

// Decode checks and reads the bytes of a file.
func Decode(data []byte) (*Checkpoint, error) {
	const head = len(magic) + 4
	if len(data) < head+sha256.Size || !bytes.HasPrefix(data, []byte(magic)) {
		return nil, errors.New("it is cut short, or no checkpoint")
	}
	end := len(data) - sha256.Size
	if sum := sha256.Sum256(data[:end]); !bytes.Equal(sum[:], data[end:]) {
		return nil, errors.New("it is damaged: its checksum does not match")
	}
	v := binary.LittleEndian.Uint32(data[len(magic):])
	if v < 1 || v > Version {
		return nil, fmt.Errorf("%w: its format is %d, and this one reads up to %d", ErrNewer, v, Version)
	}
	c := new(Checkpoint)
	if err := decoding.Unmarshal(data[head:end], c); err != nil {
		return nil, fmt.Errorf("it is malformed: %w", err)
	}
	c.Release1 = c.Release1 || v == 1
	return c, nil
}
