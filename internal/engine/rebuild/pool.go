package rebuild

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// pool recycles the notes of one thread.
type pool struct {
	// replies are free notes with no Point, and points are those with one.
	replies, points []*Note
	// logs are whole logs that have been given up. Their notes have long left the processor's cache,
	// so they are taken apart only as notes are needed.
	logs []*Note
}

func poolOf(h *core.Host) *pool {
	if h.Notes == nil {
		h.Notes = new(pool)
	}
	return h.Notes.(*pool)
}

func (p *pool) freeList(point bool) *[]*Note {
	if point {
		return &p.points
	}
	return &p.replies
}

func (p *pool) put(n *Note) {
	idle := p.freeList(n.Point != nil)
	n.Prev = nil
	*idle = append(*idle, n)
}

// take returns a note with or without a Point: a free one, else one off a log that was given up, else a new
// one.
func (p *pool) take(point bool) *Note {
	idle := p.freeList(point)
	if len(*idle) > 0 {
		n := (*idle)[len(*idle)-1]
		*idle = (*idle)[:len(*idle)-1]
		return n
	}

	for len(p.logs) > 0 {
		last := len(p.logs) - 1
		n := p.logs[last]
		if n.shared || n.Prev == nil {
			p.logs = p.logs[:last]
		} else {
			p.logs[last] = n.Prev
		}
		if len(p.logs) > 0 {
			cache.Fetch(p.logs[len(p.logs)-1])
		}
		if n.shared {
			continue
		}
		if (n.Point != nil) == point {
			return n
		}
		p.put(n)
	}

	if point {
		return &Note{Point: new(Point)}
	}
	return new(Note)
}

// forget walks back along both logs until they meet, and frees the notes that are only in the first. It stops at a
// shared note, since all the notes before that are shared too. If next is nil, the log is set aside whole, for take
// to use up.
func (p *pool) forget(log, next *Note) {
	if next == nil && log != nil && !log.shared {
		p.logs = append(p.logs, log)
		return
	}
	for log != next && log != nil && !log.shared {
		n := log
		if next.Len() > log.Len() {
			next = next.Prev
		} else {
			log = n.Prev
			p.put(n)
		}
	}
}

// Share evens out the spare notes of two threads.
func (p *pool) Share(other core.Notes) {
	q := other.(*pool)
	core.Even(&p.replies, &q.replies)
	core.Even(&p.points, &q.points)
	core.Even(&p.logs, &q.logs)
}

// Halve leaves half of the spare notes to the garbage collector.
func (p *pool) Halve() {
	core.Halve(&p.replies)
	core.Halve(&p.points)
	core.Halve(&p.logs)
}
