package site

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/wire"
)

// mesh is a site's links to all the others. It implements link.Transport.
//
// Each link is one connection, since the agreement needs a counsel to stay behind the calls
// sent before it.
type mesh struct {
	rank    int
	peers   []*peer // nil for this site
	silence time.Duration
	// gone is told of a site that leaves before Listen.
	gone func(error)

	receiver  link.Receiver
	listening atomic.Bool
	// early has what came before Listen.
	early   []func()
	waiting sync.Mutex

	closing          atomic.Bool
	readers, beating sync.WaitGroup
	pump
}

// LostError reports a site that died or was cut off. Its fields are Site, the
// rank, and Cause.
type LostError = link.LostError

func lost(rank int, cause string) error { return &LostError{Site: rank, Cause: cause} }

func newMesh(rank, sites int, lostAfter time.Duration, gone func(error)) *mesh {
	return &mesh{rank: rank, peers: make([]*peer, sites), silence: lostAfter, gone: gone}
}

// add takes over a connection.
func (m *mesh) add(rank int, conn net.Conn) {
	p := newPeer(rank, conn)
	m.peers[rank] = p
	m.readers.Go(func() {
		defer p.watch(m.silence)()
		m.read(p)
	})
	m.beating.Go(func() { p.beat(m.silence / beats) })
}

func (m *mesh) Site() int  { return m.rank }
func (m *mesh) Sites() int { return len(m.peers) }

func (m *mesh) Listen(r link.Receiver) {
	m.pump.open()
	m.waiting.Lock()
	m.receiver = r
	m.readers.Go(func() {
		defer m.waiting.Unlock()
		for _, tell := range m.early {
			tell()
		}
		m.early = nil
		m.listening.Store(true)
	})
}

// inTurn tells the receiver something, now or once there is one.
func (m *mesh) inTurn(tell func()) {
	m.waiting.Lock()
	defer m.waiting.Unlock()
	if m.listening.Load() {
		tell()
	} else {
		m.early = append(m.early, tell)
	}
}

func (m *mesh) read(p *peer) {
	for {
		switch kind, body, err := p.receive(); {
		case err != nil:
			p.hangUp()
			m.fault(lost(p.rank, p.describe(err, m.rank, m.silence)))
			return
		case kind == goodbye:
			if err := m.readReason(body); err != nil {
				m.fault(err)
			} else if p.rank == 0 {
				m.gone(errors.New("site 0 has ended the run"))
			}
			return
		case kind == heartbeat:
		case m.listening.Load():
			m.receiver.Deliver(p.rank, body)
		default:
			kept := bytes.Clone(body)
			m.inTurn(func() { m.receiver.Deliver(p.rank, kept) })
		}
	}
}

func (m *mesh) fault(err error) {
	if !m.closing.Load() {
		m.gone(err)
		m.inTurn(func() { m.receiver.Lost(err) })
	}
}

func (m *mesh) Send(site int, frame []byte) {
	if len(frame) >= maxFrame {
		m.receiver.Lost(fmt.Errorf("site %d has %d bytes for site %d at once, and the limit for a frame is %d", m.rank, len(frame), site, maxFrame))
	} else {
		m.peers[site].send(data, frame)
	}
}

// A goodbye's reason is passed on as it is, so that every site names the first cause,
// whichever it hears from first.
func appendReason(b []byte, why error) []byte {
	if gone, ok := errors.AsType[*LostError](why); ok {
		return append(wire.Int(b, gone.Site+1), gone.Cause...)
	} else if why != nil {
		return append(wire.Int(b, 0), why.Error()...)
	}
	return b
}

func (m *mesh) readReason(body []byte) error {
	r := wire.Reader{Rest: body}
	if len(body) == 0 {
		return nil
	} else if gone := r.Index(len(m.peers) + 1); gone > 0 {
		return lost(gone-1, string(r.Rest))
	}
	return errors.New(string(r.Rest))
}

// close says goodbye, with the reason if the site leaves its work undone. It gives the others
// a moment to do so too: closing a socket with unread data would reset it, and could cost
// them this site's last frames.
func (m *mesh) close(why error) {
	m.closing.Store(true)
	defer afterAwake(m.silence, m.hangUp)()
	// Once the first site has run, its errors are the run's result, and the others know them or are done.
	if m.rank == 0 && m.receiver != nil {
		why = nil
	}
	reason := appendReason(nil, why)
	for _, p := range m.peers {
		if p != nil {
			m.beating.Go(func() { p.send(goodbye, reason) })
		}
	}
	m.readers.Wait()
	m.beating.Wait()
	m.pump.close()
	m.hangUp()
}

func (m *mesh) hangUp() {
	for _, p := range m.peers {
		if p != nil {
			p.hangUp()
		}
	}
}
