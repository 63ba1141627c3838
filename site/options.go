package site

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/timelock-sim/timelock/site/internal/join"
)

// Options say how many sites there are, and how they find each other.
type Options struct {
	// Sites is the number of processes. The default is 1.
	Sites int
	// LostAfter is the longest that a site can be silent before the others name it
	// as lost. A busy site still answers. The default is 20 s.
	LostAfter time.Duration
	// JoinWithin is how long the sites may take to start. The default is a minute.
	JoinWithin time.Duration

	// Launched means that something else, such as a cluster's launcher, starts the
	// processes. They may start in any order, and must all be the same binary with the
	// same model, parameters and seed. The fields below are for such a run.
	Launched bool
	// Rank is this site's number, from 0.
	Rank int
	// First is the host and port at which the others reach site 0. The default is
	// 127.0.0.1:7423.
	First string
	// Listen is where this site listens. By default site 0 listens at First, and any
	// other on a free port of the interface by which it reached site 0. If the port is
	// taken, such a site tries the port plus its rank, and then any.
	Listen string
	// Secret admits a site. Off loopback it is required, of 16 characters at least.
	// On loopback the default is one that is kept in the user's configuration folder.
	Secret string
}

func (o Options) withDefaults() Options {
	o.Sites = cmp.Or(o.Sites, 1)
	o.First = cmp.Or(o.First, "127.0.0.1:7423")
	o.LostAfter = cmp.Or(o.LostAfter, 20*time.Second)
	o.JoinWithin = cmp.Or(o.JoinWithin, time.Minute)
	return o
}

const maxSites = 4096

func (o Options) check() error {
	switch {
	case o.Sites < 1 || o.Sites > maxSites || o.Rank < 0 || o.Rank >= o.Sites:
		return fmt.Errorf("rank %d of %d sites: there can be 1 to %d sites, numbered from 0", o.Rank, o.Sites, maxSites)
	case o.LostAfter < 100*time.Millisecond || o.JoinWithin < 0:
		return errors.New("the time to join cannot be negative, nor a site be lost after less than 100 ms")
	}
	for _, address := range []string{o.First, cmp.Or(o.Listen, o.First)} {
		host, _, err := net.SplitHostPort(address)
		if err != nil {
			return fmt.Errorf("%w: write it as host:port", err)
		}
		if !join.IsLoopback(host) && len(o.Secret) < join.MinSecret {
			return fmt.Errorf("%s is not loopback, so the run needs a secret of %d characters at least, "+
				"from TIMELOCK_SECRET or --secret-file", address, join.MinSecret)
		}
	}
	return nil
}
