// Package link is the interface between kernels and whatever carries their frames, which are
// batches of encoded messages. It has two transports that stay within one process, InProcess and
// Hostile. The one for a real network is in site/internal/mesh.
//
// Two sites share one ordered stream of frames, and some lanes for bulk. A lane is a stream
// of bytes that its reader pulls, so it holds up neither the frames nor another lane.
//
// The invariant: frames between two sites arrive in the order sent, or the run is told
// that a site is lost.
package link

import (
	"context"
	"fmt"
	"io"

	"github.com/timelock-sim/timelock/internal/util/machine"
)

// Transport joins one site to the others of a run.
type Transport interface {
	// Site is this site's rank, from 0 to Sites()-1.
	Site() int
	Sites() int
	// Shares says what each site has of its machine.
	Shares() []machine.Share
	// Listen starts delivery. It is called once, before any Send.
	Listen(Receiver)
	// Send delivers a frame to another site, after all that were sent to it
	// before. It does not keep the frame, and it may be called concurrently. A
	// fault goes to the receiver's Lost.
	Send(site int, frame []byte)
	// Pump lends the caller's thread to the goroutines that bring frames in.
	Pump()
	// HasIncoming reports whether bytes are waiting for a Pump. It first yields to the goroutines that have read some
	// already, and costs less than Pump.
	HasIncoming() bool
	// Lane is this site's end of a lane to another. A write may wait for the reader.
	Lane(site int, lane Lane) io.ReadWriter
	// Quit makes all reads and writes of this site's lanes fail, including those that are blocked.
	Quit()
}

// Lane names one of the streams for bulk data between two sites.
type Lane int

const (
	// Inputs carries the input files, and whatever else the first site learns as it builds.
	Inputs Lane = iota
	// Pieces carries the pieces of a checkpoint.
	Pieces
	// Records carries records for the journal.
	Records
	// Results carries the results of a batch's runs.
	Results
	// Lanes is the number of lanes.
	Lanes
)

// LostError reports a site that died or was cut off.
type LostError struct {
	Site  int
	Cause string
}

func (e *LostError) Error() string { return fmt.Sprintf("site %d was lost: %s", e.Site, e.Cause) }

// Receiver takes what a transport brings.
type Receiver interface {
	// Deliver does not keep the frame. Until it returns, that site's later frames wait.
	Deliver(site int, frame []byte)
	// Lost reports that the run cannot go on.
	Lost(error)
}

// Cluster is the sites of a run, before they are joined.
type Cluster struct {
	Sites int
	// Open connects the sites, and returns the first one's transport. Each of the others is given the invitation,
	// which says what to run.
	Open func(ctx context.Context, invitation []byte) (Transport, error)
}
