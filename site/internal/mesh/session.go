package mesh

import (
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/hashicorp/yamux"
)

// window is how much of one stream may be on its way, or unread.
const window = 2 << 20

// newSession multiplexes a connection. yamux's own timeouts would end a run that was merely suspended. So they are set
// to never, and a peer measures the silence itself.
func newSession(w *carrier, dialled bool) *yamux.Session {
	config := &yamux.Config{
		AcceptBacklog: int(streams), MaxStreamWindowSize: window, LogOutput: io.Discard,
		KeepAliveInterval: never, ConnectionWriteTimeout: never,
	}
	open := yamux.Server
	if dialled {
		open = yamux.Client
	}
	session, _ := open(w, config) // the configuration is sound
	return session
}

const never = 100 * 365 * 24 * time.Hour

// carrier is the connection beneath a session.
type carrier struct {
	net.Conn
	// heard is set by any bytes, since bulk may hold up the signs of life.
	heard atomic.Bool
	// held is a header that waits for its body.
	held []byte
}

func (w *carrier) Read(b []byte) (int, error) {
	n, err := w.Conn.Read(b)
	w.heard.Store(true)
	return n, err
}

// Write joins each header of yamux's to its body, which would otherwise take a second record
// of TLS, a second system call and a second packet.
func (w *carrier) Write(b []byte) (int, error) {
	const typeAt, lengthAt, dataType = 1, 8, 0
	isHeader := len(w.held) == 0
	w.held = append(w.held, b...)
	if isHeader && b[typeAt] == dataType && binary.BigEndian.Uint32(b[lengthAt:]) > 0 {
		return len(b), nil
	}
	_, err := w.Conn.Write(w.held)
	w.held = w.held[:0]
	return len(b), err
}

func (w *carrier) Close() error {
	CloseNow(w.Conn)
	return nil
}

// CloseNow skips TLS's farewell, which could wait on a peer that has stopped reading.
func CloseNow(conn net.Conn) { beneath(conn).Close() }

// beneath returns the connection that TLS runs over.
func beneath(conn net.Conn) net.Conn {
	if secured, ok := conn.(*tls.Conn); ok {
		return secured.NetConn()
	}
	return conn
}
