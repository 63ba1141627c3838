package monitor

import (
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/sim"
)

// This file is a client's side of AcquireAll and AcquireAny. joint.go explains the protocol.

// Need is one part of a request for several resources: a number of units of one of them.
type Need struct {
	Resource Resource
	Units    int
}

// AcquireAll waits until it can have all the needs at once, and returns a grant for each, in the order of the needs. It
// holds nothing while it waits, and pre-empts nobody.
//
// The request keeps its turn in the line of every resource. Where enough units are free for it, later requests may pass
// it for as long as another resource holds it up. Where too few are free, they wait behind it.
//
// Its terms are [Priority] and [Patience], and its errors are those of [Resource.Acquire].
func AcquireAll(a sim.Actor, needs []Need, terms ...Term) ([]Grant, error) {
	o, t := checkNeeds(a, needs, terms)
	if o.Host.Release2 {
		return acquireAllAsRelease2(o, needs, t)
	}
	if len(needs) == 0 {
		return []Grant{}, nil
	}

	j := jointClient{o, needs, t}
	j.enlist(false)
	if err := j.lockAll(); err != nil {
		// The resource that refused the request has counted that, so the others are given no reason.
		j.quitAllBut(noNeed, stock.Served)
		return nil, err
	}

	grants := make([]Grant, len(needs))
	for i := range needs {
		grants[i] = j.commit(i)
	}
	return grants, nil
}

// AcquireAny takes the first of the needs that can be served now, and returns its index and its grant. If none can, it
// waits in all their lines, whatever their queue limits, and takes the first to serve it. It pre-empts nobody. Its
// terms and errors are those of [AcquireAll].
func AcquireAny(a sim.Actor, needs []Need, terms ...Term) (int, Grant, error) {
	o, t := checkNeeds(a, needs, terms)
	if o.Host.Release2 {
		return acquireAnyAsRelease2(o, needs, t)
	}

	j := jointClient{o, needs, t}
	for i, n := range needs {
		status := ask[stock.Status](o, n.Resource.ref, resourceGlance, t.forNeed(n, 0))
		if status == stock.Served {
			return i, j.commit(i), nil
		}
	}
	token := j.enlist(true)
	w := stock.AskGroup(o, stock.GroupAwait, stock.Awaiting{Token: token, Need: 1, Timeout: stock.Duration(t.Patience)})
	if w.Status != stock.Served {
		j.quitAllBut(noNeed, w.Status)
		return -1, Grant{}, wakeError(w)
	}

	// Several may have come free in this instant, and then the earliest in the list is taken.
	chosen := int(w.Index)
	for i := range chosen {
		if j.tryLock(i) {
			chosen = i
			break
		}
	}
	j.quitAllBut(chosen, stock.Served)
	return chosen, j.commit(chosen), nil
}

// checkNeeds fails the caller if a need or a term is invalid. It returns the caller and the request's terms.
func checkNeeds(a sim.Actor, needs []Need, list []Term) (*core.Object, terms) {
	o := core.Acting(a)
	for i, n := range needs {
		n.Resource.ref.check(o)
		if n.Units < 1 || n.Units > math.MaxInt32 {
			o.Failf("asked for %d units", n.Units)
		}
		if slices.ContainsFunc(needs[:i], func(other Need) bool { return other.Resource == n.Resource }) {
			o.Failf("named %q twice in one request: give it once, with all its units",
				o.Host.World.Objects[n.Resource.ref-1].Name)
		}
	}
	return o, termsOf(o, list, lineTerms)
}

// forNeed returns the terms to send to one need's resource: with that need's units, and the patience that is left after
// waiting for spent.
func (t terms) forNeed(n Need, spent core.Time) terms {
	t.Units = int32(n.Units)
	if t.Patience != sim.Forever {
		t.Patience = max(t.Patience-sim.Time(spent), 0)
	}
	return t
}

// jointClient is a joint request, as its client sees it.
type jointClient struct {
	o     *core.Object
	needs []Need
	terms terms
}

// postAll posts to an entry of each resource for which arg returns true. All the posts arrive in the same step, so
// every resource sees the messages of different joint requests in the same order.
func postAll[A any](j jointClient, entry int, arg func(i int) (A, bool)) {
	for i, n := range j.needs {
		if arg, wanted := arg(i); wanted {
			m := n.Resource.ref.message(j.o, entry)
			core.Pack(j.o.Host, m.Entry.Arg, &m.Value, arg)
			m.By = j.o.Name
			j.o.PostFirst(m)
		}
	}
}

// enlist puts the request in every resource's line. either is true for AcquireAny, which then waits at the group
// monitor with the token.
func (j jointClient) enlist(either bool) (token uint64) {
	token = stock.NewToken(j.o)
	peers := make([]ref, len(j.needs))
	for i, n := range j.needs {
		peers[i] = n.Resource.ref
	}
	postAll(j, resourceEnlist, func(i int) (enlisting, bool) {
		return enlisting{j.terms.forNeed(j.needs[i], 0), peers, either, stock.Subscription{Token: token, Index: int64(i)}}, true
	})
	return token
}

// stir sends the same Stir to every resource.
func (j jointClient) stir(s stirring) {
	postAll(j, resourceStir, func(int) (stirring, bool) { return s, true })
}

// noNeed stands where the index of a need is expected, and there is none.
const noNeed = -1

// quitAllBut takes the request out of every line except that of one need, which may be noNeed. The resources count
// why in their statistics, unless it is stock.Served.
func (j jointClient) quitAllBut(but int, why stock.Status) {
	postAll(j, resourceQuit, func(i int) (stock.Status, bool) { return why, i != but })
}

// maxWakes is how often a request may be woken in vain before its probes no longer count as progress. See
// probeUntilServedQuietly.
const maxWakes = 200

// lockAll returns when every resource has locked for the request, or when the request has failed. It is steps 2 to 4
// of the protocol.
func (j jointClient) lockAll() error {
	blocker := 0 // the need that held the request up last
	wakes := 0
	for {
		err := j.probe(blocker, probeThisInstant)
		if err == errNotNow {
			err = j.waitFor(blocker, wakes)
			wakes = min(wakes+1, maxWakes)
		}
		if err != nil {
			return err
		}

		blocker = j.lockOthers(blocker)
		if blocker == noNeed {
			return nil
		}
		j.stir(stirring{Awake: true, Unlocks: true})
	}
}

// waitFor parks the request at the other resources, waits for the lock of the blocker's, and wakes the request again.
// wakes is how often it has done so before. The queue limits apply only to the first wait.
func (j jointClient) waitFor(blocker, wakes int) error {
	if wakes == 0 {
		if err := j.checkQueueLimits(); err != nil {
			return err
		}
	}
	postAll(j, resourceStir, func(i int) (stirring, bool) { return stirring{Awake: false}, i != blocker })

	mode := probeUntilServed
	if wakes == maxWakes && j.o.Host.Until == vtime.Forever {
		mode = probeUntilServedQuietly
	}
	if err := j.probe(blocker, mode); err != nil {
		return err
	}
	j.stir(stirring{Awake: true})
	return nil
}

// probe asks need i's resource for its lock, in a call that may wait and can be interrupted.
func (j jointClient) probe(i int, mode probeMode) error {
	_, err := request[stock.Status](j.o, j.needs[i].Resource.ref, resourceProbe, mode)
	return err
}

// tryLock asks need i's resource to lock at once, and reports whether it did.
func (j jointClient) tryLock(i int) bool {
	return ask[stock.Status](j.o, j.needs[i].Resource.ref, resourceProbe, probeAtOnce) == stock.Served
}

// lockOthers tries to lock every resource except the one that is locked already. It stops at the first that refuses,
// and returns the index of its need, or noNeed if all have locked.
func (j jointClient) lockOthers(locked int) int {
	for i := range j.needs {
		if i == locked {
			continue
		}
		if !j.tryLock(i) {
			return i
		}
	}
	return noNeed
}

// checkQueueLimits returns ErrQueueFull if any of the resources turns the request away.
func (j jointClient) checkQueueLimits() error {
	for _, n := range j.needs {
		full := ask[bool](j.o, n.Resource.ref, resourceOverflows, stock.None{})
		if full {
			return ErrQueueFull
		}
	}
	return nil
}

// commit takes the units of need i, whose resource has locked for the request.
func (j jointClient) commit(i int) Grant {
	r := j.needs[i].Resource.ref
	return Grant{r, ask[granted](j.o, r, resourceCommit, stock.None{}).holding}
}
