package snapshot

import (
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/wire"
)

// A client that travels to another site goes as a snapshot of itself alone: its log, and the
// logs of those who made its closure.

// Porter writes and reads those for one host.
type Porter struct {
	writer   *writer
	restorer *restorer
}

// NewPorter returns that of a host.
func NewPorter(h *core.Host) *Porter {
	return &Porter{newWriter(h.World), newRestorer(h, nil, core.Format, h.IsLocal)}
}

// Append encodes a client that is paused, behind its length.
func (p *Porter) Append(b []byte, c *core.Client) ([]byte, error) {
	s := p.writer
	s.client(c)
	b = wire.Int(b, s.size)
	data := s.endPart().Data
	for _, stretch := range data {
		b = append(b, stretch...)
	}
	s.out = data[len(data)-1][:0]
	return b, s.err
}

// Rebuild returns the client, which belongs to no host yet. A replay that departs breaks the host.
func (p *Porter) Rebuild(data []byte) (*core.Client, error) {
	r := p.restorer
	*r.Reader = wire.Reader{Rest: data}
	r.notes, r.births, r.inputs, r.alive, r.from.Origins = r.notes[:1], r.births[:0], r.inputs[:0], r.alive[:0], r.from.Origins[:0]
	if err := r.read(false); err != nil {
		return nil, err
	} else if len(r.alive) != 1 || r.alive[0].Phase != core.Paused || len(r.monitors)+len(r.queued) > 0 {
		return nil, wire.ErrMalformed
	}
	r.rebuildAll()
	return r.alive[0], r.Err
}
