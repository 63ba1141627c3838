package monitor

import (
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/sim"
)

// This file is a client's side of AcquireAll and AcquireAny, and joint.go a resource's.

// Need is some units of a resource.
type Need struct {
	Resource Resource
	Units    int
}

// AcquireAll waits until it can have all the needs at once, and returns a grant for each. It has one
// place in all their lines, and holds nothing meanwhile: where there is enough for it, those behind it
// may pass until it can go ahead. It pre-empts nobody. Its terms are [Priority] and [Patience], and
// its errors those of [Resource.Acquire].
func AcquireAll(a sim.Actor, needs []Need, terms ...Term) ([]Grant, error) {
	o, t := checkNeeds(a, needs, terms)
	if o.Host.Release2 {
		return acquireAllAsRelease2(o, needs, t)
	}
	j := asking{o, needs, t}
	j.enlist(false)
	for at, awake, wakes := 0, true, 0; len(needs) > 0; {
		how := asleep
		if awake {
			how = inTurn
		}
		// With no end to the run, shifts that never overlap must not keep it going.
		if wakes == maxWakes && o.Host.Until == vtime.Forever && !awake {
			how = forlorn
		}
		_, err := request[stock.Status](o, needs[at].Resource.ref, resourceProbe, how)
		if err == errNotNow {
			awake = false
			err = j.park(at, wakes == 0)
		} else if err == nil {
			if !awake {
				awake = true
				wakes = min(wakes+1, maxWakes)
				j.stir(stirring{Awake: true})
			}
			at = j.lockOthers(at)
			if at < 0 {
				break
			}
			j.stir(stirring{Awake: true, Unlocks: true})
		}
		if err != nil {
			j.withdraw(-1, stock.Served)
			return nil, err
		}
	}
	grants := make([]Grant, len(needs))
	for i := range needs {
		grants[i] = j.commit(i)
	}
	return grants, nil
}

// maxWakes is how often a request may be woken in vain before it no longer counts as news.
const maxWakes = 200

// AcquireAny takes the first of the needs that is free. If none is, it waits in all their lines,
// whatever their limits, and takes the first to serve it. It returns the index of that need, and
// pre-empts nobody. Its terms and errors are those of [AcquireAll].
func AcquireAny(a sim.Actor, needs []Need, terms ...Term) (int, Grant, error) {
	o, t := checkNeeds(a, needs, terms)
	if o.Host.Release2 {
		return acquireAnyAsRelease2(o, needs, t)
	}
	j := asking{o, needs, t}
	for i, n := range needs {
		if ask[stock.Status](o, n.Resource.ref, resourceGlance, t.of(n, 0)) == stock.Served {
			return i, j.commit(i), nil
		}
	}
	token := j.enlist(true)
	w := stock.AskGroup(o, stock.GroupAwait, stock.Awaiting{Token: token, Need: 1, Timeout: stock.Duration(t.Patience)})
	if w.Status != stock.Served {
		j.withdraw(-1, w.Status)
		return -1, Grant{}, wakeError(w)
	}
	// Several may have come free at once.
	chosen := 0
	for chosen < int(w.Index) && ask[stock.Status](o, needs[chosen].Resource.ref, resourceProbe, rightNow) != stock.Served {
		chosen++
	}
	j.withdraw(chosen, stock.Served)
	return chosen, j.commit(chosen), nil
}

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

// of returns the terms for one need, after some of the patience is spent.
func (t terms) of(n Need, spent core.Time) terms {
	t.Units = int32(n.Units)
	if t.Patience != sim.Forever {
		t.Patience = max(t.Patience-sim.Time(spent), 0)
	}
	return t
}

// asking is a joint request, as its client has it.
type asking struct {
	o     *core.Object
	needs []Need
	terms terms
}

// postAll reaches every resource in one step, so all see joint requests in one order.
func postAll[A any](j asking, entry int, arg func(i int) (A, bool)) {
	for i, n := range j.needs {
		if arg, wanted := arg(i); wanted {
			m := n.Resource.ref.message(j.o, entry)
			core.Pack(j.o.Host, m.Entry.Arg, &m.Value, arg)
			m.By = j.o.Name
			j.o.PostFirst(m)
		}
	}
}

func (j asking) enlist(either bool) (token uint64) {
	token = j.o.Seq
	peers := make([]ref, len(j.needs))
	for i, n := range j.needs {
		peers[i] = n.Resource.ref
	}
	postAll(j, resourceEnlist, func(i int) (enlisting, bool) {
		return enlisting{j.terms.of(j.needs[i], 0), peers, either, stock.Subscription{Token: token, Index: int64(i)}}, true
	})
	return token
}

func (j asking) stir(s stirring) {
	postAll(j, resourceStir, func(int) (stirring, bool) { return s, true })
}

func (j asking) withdraw(but int, why stock.Status) {
	postAll(j, resourceQuit, func(i int) (stock.Status, bool) { return why, i != but })
}

// lockOthers returns a resource that cannot serve the request yet, or -1.
func (j asking) lockOthers(locked int) int {
	for i, n := range j.needs {
		if i != locked && ask[stock.Status](j.o, n.Resource.ref, resourceProbe, rightNow) != stock.Served {
			return i
		}
	}
	return -1
}

// park lets others pass while the request waits for one resource. At first it may be turned away.
func (j asking) park(at int, first bool) error {
	for i := 0; i < len(j.needs) && first; i++ {
		if ask[bool](j.o, j.needs[i].Resource.ref, resourceOverflows, stock.None{}) {
			return ErrQueueFull
		}
	}
	postAll(j, resourceStir, func(i int) (stirring, bool) { return stirring{}, i != at })
	return nil
}

func (j asking) commit(i int) Grant {
	r := j.needs[i].Resource.ref
	return Grant{r, ask[granted](j.o, r, resourceCommit, stock.None{}).holding}
}
