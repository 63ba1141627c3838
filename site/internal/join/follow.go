package join

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/site/internal/mesh"
)

// Follow joins the others as any site but the first, and returns the first site's invitation. first is that site's
// address. listen is this site's own, and may be empty.
func (m *Member) Follow(ctx context.Context, first, listen string) (*mesh.Mesh, []byte, error) {
	conn, err := m.dial(ctx, 0, first)
	if err != nil {
		return nil, nil, err
	}
	if err := m.listen(ctx, listen, first, conn.LocalAddr()); err != nil {
		conn.Close()
		return nil, nil, err
	}
	defer m.listener.Close()
	w, invitation, err := m.awaitWelcome(ctx, conn, first)
	if err != nil {
		mesh.CloseNow(conn)
		return nil, nil, err
	}
	ctx, gone := context.WithCancelCause(ctx)
	defer gone(nil)
	joined := mesh.New(m.Rank, w.Shares, w.LostAfter, gone)
	joined.Add(0, conn)
	m.links = joined
	for rank := 1; rank < m.Rank && err == nil; rank++ {
		var other net.Conn
		other, err = m.dial(ctx, rank, withHost(w.Addresses[rank], conn.RemoteAddr()))
		if err == nil {
			_ = writeJSON(other, m.Greeting) // the mesh notices a link that is down
			joined.Add(rank, other)
		}
	}
	if err == nil {
		err = m.acceptHigherRanks(ctx)
	}
	if err != nil {
		joined.Close(fmt.Errorf("site %d could not join: %w", m.Rank, err))
		return nil, nil, err
	}
	return joined, invitation, nil
}

func (m *Member) awaitWelcome(ctx context.Context, conn net.Conn, first string) (w welcome, invitation []byte, err error) {
	err = whileOpen(ctx, conn, func() (err error) {
		err = writeJSON(conn, m.Greeting)
		if err == nil {
			err = readJSON(conn, &w)
		}
		if err == nil && w.Refusal == "" {
			invitation, err = wire.ReadParcel(conn, nil)
		}
		return err
	})
	switch {
	case err != nil:
		err = fmt.Errorf("waiting for site 0 at %s: %w", first, err)
	case w.Refusal != "":
		err = errors.New(w.Refusal)
	case len(w.Addresses) != m.Sites || len(w.Shares) != m.Sites || w.LostAfter < time.Millisecond:
		err = errors.New("site 0 sent a malformed welcome")
	}
	return w, invitation, err
}

// The pause between tries to dial doubles from the first of these to the second.
const firstDialPause, longestDialPause = 5 * time.Millisecond, 500 * time.Millisecond

// dial keeps trying, since sites start in any order. It gives up at once on a site with another secret or protocol.
func (m *Member) dial(ctx context.Context, rank int, address string) (net.Conn, error) {
	for pause := firstDialPause; ; pause = min(2*pause, longestDialPause) {
		raw, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err == nil {
			conn := tls.Client(raw, m.keys.config(rank == 0))
			err = conn.HandshakeContext(ctx)
			if err == nil {
				return conn, nil
			}
			raw.Close()
			if errors.Is(err, errStranger) || errors.Is(err, errRelease1) {
				return nil, fmt.Errorf("site %d at %s: %w", rank, address, err)
			}
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("%w, with rank %d still missing at %s (%v)", context.Cause(ctx), rank, address, err)
		case <-time.After(pause):
		}
	}
}
