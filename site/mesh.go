package site

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/timelock-sim/timelock/internal/link"
)

// mesh is a site's links to all the others. It implements link.Transport.
//
// Each link carries one stream, because yamux keeps order only within a stream,
// and the agreement needs a counsel to stay behind the calls sent before it.
type mesh struct {
	rank     int
	peers    []*peer // nil for this site
	receiver link.Receiver
	closing  atomic.Bool
	readers  sync.WaitGroup
	silence  time.Duration
	pump
}

type peer struct {
	rank    int
	session *yamux.Session
	stream  *yamux.Stream

	sending sync.Mutex
	out     []byte
}

// LostError reports a site that died or was cut off. Its fields are Site, the
// rank, and Cause.
type LostError = link.LostError

func lost(rank int, cause string) error { return &LostError{Site: rank, Cause: cause} }

func newMesh(rank int, conns []net.Conn, lostAfter time.Duration) (*mesh, error) {
	config := yamux.DefaultConfig()
	config.LogOutput, config.MaxStreamWindowSize, config.AcceptBacklog = io.Discard, 4<<20, 1
	// A ping is answered by yamux's own goroutine, however busy the model is.
	config.KeepAliveInterval, config.ConnectionWriteTimeout = lostAfter/4, lostAfter*3/4

	m := &mesh{rank: rank, peers: make([]*peer, len(conns)), silence: lostAfter}
	faults := make([]error, len(conns))
	var opening sync.WaitGroup
	for other, conn := range conns {
		if conn != nil {
			m.peers[other] = &peer{rank: other}
			opening.Go(func() {
				if err := m.peers[other].open(conn, config, other < rank); err != nil {
					faults[other] = m.describe(other, err)
				}
			})
		}
	}
	opening.Wait()
	if err := errors.Join(faults...); err != nil {
		m.hangUp()
		return nil, err
	}
	return m, nil
}

func (p *peer) open(conn net.Conn, config *yamux.Config, dialled bool) (err error) {
	start, stream := yamux.Server, (*yamux.Session).AcceptStream
	if dialled {
		start, stream = yamux.Client, (*yamux.Session).OpenStream
	}
	if p.session, err = start(&wholeFrames{Conn: conn}, config); err == nil {
		p.stream, err = stream(p.session)
	}
	return err
}

func (m *mesh) Site() int  { return m.rank }
func (m *mesh) Sites() int { return len(m.peers) }

func (m *mesh) Listen(r link.Receiver) {
	m.receiver = r
	m.pump.open()
	for _, p := range m.peers {
		if p != nil {
			m.readers.Go(func() { m.read(p) })
		}
	}
}

func (m *mesh) read(p *peer) {
	in := bufio.NewReaderSize(p.stream, 64<<10)
	var frame []byte
	for {
		var err error
		if frame, err = readFrame(in, frame, maxFrame); err != nil {
			m.fault(p, err)
			return
		}
		if len(frame) == 0 {
			return
		}
		m.receiver.Deliver(p.rank, frame)
	}
}

func (m *mesh) Send(site int, frame []byte) {
	p := m.peers[site]
	if len(frame) > maxFrame {
		m.receiver.Lost(fmt.Errorf("site %d has %d bytes for site %d at once, and the limit for a frame is %d", m.rank, len(frame), site, maxFrame))
	} else if p.send(frame) != nil {
		// A write can time out while the session lives on. Ending the link lets the
		// reader, which may have a goodbye still to read, judge the fault.
		p.session.Close()
	}
}

func (p *peer) send(frame []byte) error {
	p.sending.Lock()
	defer p.sending.Unlock()
	p.out = appendFrame(p.out[:0], frame)
	_, err := p.stream.Write(p.out)
	return err
}

func (m *mesh) fault(p *peer, err error) {
	if p.session.Close(); !m.closing.Load() {
		m.receiver.Lost(m.describe(p.rank, errors.Join(err, p.cause())))
	}
}

// cause is why the session ended, which yamux tells only those who ask for a stream.
func (p *peer) cause() error {
	_, err := p.session.AcceptStream()
	return err
}

func (m *mesh) describe(rank int, err error) error {
	switch {
	case errors.Is(err, yamux.ErrKeepAliveTimeout):
		return lost(rank, fmt.Sprintf("it has not answered site %d for up to %v", m.rank, m.silence))
	case errors.Is(err, io.EOF):
		return lost(rank, "its connection closed, as when its process dies")
	}
	return lost(rank, err.Error())
}

// close says goodbye, and gives the others a moment to do so too: closing a socket
// with unread data would reset it, and could cost them this site's last frames.
func (m *mesh) close() {
	m.closing.Store(true)
	hangUp := time.AfterFunc(m.silence, m.hangUp)
	defer hangUp.Stop()
	for _, p := range m.peers {
		if p != nil {
			_ = p.send(nil) // a link that is down needs no goodbye
		}
	}
	m.readers.Wait()
	m.pump.close()
	m.hangUp()
}

func (m *mesh) hangUp() {
	for _, p := range m.peers {
		if p != nil && p.session != nil {
			p.session.Close()
		}
	}
}

// wholeFrames joins yamux's two writes of a data frame, header and body, into one
// TLS record and one system call.
type wholeFrames struct {
	net.Conn
	held []byte
}

func (c *wholeFrames) Write(b []byte) (int, error) {
	const headerSize, typeData = 12, 0
	if len(c.held) == 0 && len(b) == headerSize && b[1] == typeData && b[8]|b[9]|b[10]|b[11] != 0 {
		c.held = append(c.held, b...)
		return len(b), nil
	}
	whole := append(c.held, b...)
	c.held = whole[:0]
	if _, err := c.Conn.Write(whole); err != nil {
		return 0, err
	}
	return len(b), nil
}

// Close skips TLS's farewell, which could wait on a peer that has stopped reading.
func (c *wholeFrames) Close() error {
	if secured, ok := c.Conn.(interface{ NetConn() net.Conn }); ok {
		return secured.NetConn().Close()
	}
	return c.Conn.Close()
}
