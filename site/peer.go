package site

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// The first byte of a frame between joined sites is one of these.
const (
	data byte = iota
	heartbeat
	goodbye
)

// peer is the link to one other site.
type peer struct {
	rank int
	conn net.Conn

	in    *bufio.Reader
	frame []byte
	// heard is set by any bytes, since a long frame holds up the heartbeats. silent means that it stayed unset.
	heard, silent atomic.Bool

	sending sync.Mutex
	out     []byte
	// done is closed when nothing more may be sent.
	done chan struct{}
	end  func()
}

func newPeer(rank int, conn net.Conn) *peer {
	p := &peer{rank: rank, conn: conn, done: make(chan struct{})}
	p.in, p.end = bufio.NewReaderSize(p, 32<<10), sync.OnceFunc(func() { close(p.done) })
	return p
}

func (p *peer) Read(b []byte) (int, error) {
	n, err := p.conn.Read(b)
	p.heard.Store(true)
	return n, err
}

// receive returns the next frame, which is good until the one after.
func (p *peer) receive() (kind byte, body []byte, err error) {
	if p.frame, err = readFrame(p.in, p.frame, maxFrame); err != nil {
		return 0, nil, err
	} else if len(p.frame) == 0 || p.frame[0] > goodbye {
		return 0, nil, errors.New("it sent a malformed frame")
	}
	return p.frame[0], p.frame[1:], nil
}

// send leaves a fault to the reader, which may have a goodbye still to read.
func (p *peer) send(kind byte, body []byte) {
	p.sending.Lock()
	defer p.sending.Unlock()
	select {
	case <-p.done:
		return
	default:
	}
	p.out = append(append(binary.LittleEndian.AppendUint32(p.out[:0], uint32(1+len(body))), kind), body...)
	if _, err := p.conn.Write(p.out); err != nil || kind == goodbye {
		p.end()
	}
}

// beat shows that this site is alive, however busy the model is.
func (p *peer) beat(every time.Duration) {
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	for {
		select {
		case <-p.done:
			return
		case <-ticker.C:
			p.send(heartbeat, nil)
		}
	}
}

// watch hangs up on a site that is silent for too long.
func (p *peer) watch(limit time.Duration) (stop func()) {
	quiet := 0
	return everyBeat(limit, func(slept bool) bool {
		// Sites that were stopped together need not be continued at the same moment.
		if quiet++; p.heard.Swap(false) || slept {
			quiet = 0
		} else if quiet == beats-1 {
			p.silent.Store(true)
			p.hangUp()
		}
		return true
	})
}

func (p *peer) describe(err error, self int, limit time.Duration) string {
	_, broken := errors.AsType[*net.OpError](err)
	switch {
	case p.silent.Load():
		return fmt.Sprintf("it has not answered site %d for up to %v", self, limit)
	case broken || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return "its connection closed, as when its process dies"
	}
	return err.Error()
}

func (p *peer) hangUp() {
	p.end()
	closeNow(p.conn)
}

// closeNow skips TLS's farewell, which could wait on a peer that has stopped reading.
func closeNow(conn net.Conn) {
	if secured, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = secured.NetConn()
	}
	conn.Close()
}
