// Package link is the seam between kernels and whatever carries their frames.
package link

import (
	"context"
	"fmt"

	"github.com/timelock-sim/timelock/internal/checkpoint"
)

// Transport joins one site to the others of a run.
type Transport interface {
	// Site is this site's rank, from 0 to Sites()-1.
	Site() int
	Sites() int
	// Listen starts delivery. It is called once, before any Send.
	Listen(Receiver)
	// Send delivers a frame to another site, after all that were sent to it
	// before. It does not keep the frame, and it may be called concurrently. A
	// fault goes to the receiver's Lost.
	Send(site int, frame []byte)
	// Pump lends the caller's thread to the goroutines that bring frames in.
	Pump()
}

// OwnsProcess is set by a program that does nothing but one run at a time, so
// that the run may choose how many threads Go uses.
var OwnsProcess bool

// Folder is the folder that this program's model was built from, if any. A
// checkpoint records it, so that the command line can build the model again.
var Folder string

// LostError reports a site that died or was cut off.
type LostError struct {
	Site  int
	Cause string
}

func (e *LostError) Error() string { return fmt.Sprintf("site %d was lost: %s", e.Site, e.Cause) }

// Receiver takes what a transport brings.
type Receiver interface {
	// Deliver does not keep the frame, and does not block.
	Deliver(site int, frame []byte)
	// Lost reports that the run cannot go on.
	Lost(error)
}

// Cluster is the sites of a run, before they are joined.
type Cluster struct {
	Sites int
	// Open joins them, and gives each of the others the first site's order. It is
	// called only once the model has built, and only if there are others.
	Open func(ctx context.Context, order []byte) (Transport, error)
	// Store and Resume, if set, stand in for the folders that the options name.
	Store  checkpoint.Store
	Resume *checkpoint.Checkpoint
	// ReadFile, if set, fetches the input files.
	ReadFile func(path string, limit int64) ([]byte, error)
	// Steered means that the run has a leash.
	Steered bool
	// Shared means that other runs go on in the process, whoever owns it.
	Shared bool
	// Forced makes Time Warp undo and replay all that it does.
	Forced bool
}

// Role is the part that a call of kernel.Run plays. It rides on the context, which
// keeps clusters and transports out of the public API.
type Role struct {
	// Cluster is what the first site leads.
	Cluster Cluster
	// Any other site has a Transport, and the first site's Order.
	Transport Transport
	Order     []byte
}

type roleKey struct{}

// Leading returns a context in which a run is the first site of a cluster.
func Leading(ctx context.Context, c Cluster) context.Context {
	return context.WithValue(ctx, roleKey{}, Role{Cluster: c})
}

// Following returns a context in which a run is another site. It ignores its own
// options, and gives no result.
func Following(ctx context.Context, order []byte, t Transport) context.Context {
	return context.WithValue(ctx, roleKey{}, Role{Transport: t, Order: order})
}

// RoleIn returns a context's role. The default is a site that is alone.
func RoleIn(ctx context.Context) Role {
	if role, ok := ctx.Value(roleKey{}).(Role); ok {
		return role
	}
	return Role{Cluster: Cluster{Sites: 1}}
}
