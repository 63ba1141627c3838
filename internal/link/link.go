// Package link is the seam between kernels and whatever carries their frames.
//
// The invariant: frames between two sites arrive in the order sent, or the run is told
// that a site is lost.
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
	// Gather, if it is set, waits for the sites before Open, and returns how many processors
	// each has to itself. Without it they share this machine.
	Gather func(context.Context) ([]float64, error)
	// Open joins them, and gives each of the others the first site's order. It is
	// called only once the model has built, and only if there are others.
	Open func(ctx context.Context, settings []byte) (Transport, error)
	// Store and Resume, if set, stand in for the folders that the options name.
	Store  checkpoint.Store
	Resume *checkpoint.Checkpoint
	// ReadFile, if set, fetches the input files.
	ReadFile func(path string, limit int64) ([]byte, error)
	// Forced makes Time Warp undo and replay all that it does.
	Forced bool
}
