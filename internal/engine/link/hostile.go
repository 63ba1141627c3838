package link

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"sync"
)

// Scheduler is a transport that also decides when its site's one kernel runs. The
// kernel calls Pump before anything else, and consults no clock.
type Scheduler interface {
	Transport
	// Wait blocks until a frame has been delivered, and returns true. With limited it stands for a wait with a
	// timeout, and may return false before any frame comes.
	Wait(limited bool) bool
	// Leave says that the kernel has ended.
	Leave()
	// Batch is how many messages to take before the next look at the inbox.
	Batch() int
}

// Hostile is InProcess on the worst network that keeps each link in order. One site
// runs at a time, and a seed decides which, when each frame arrives, and who stalls
// for how long. So a run repeats from its seed, and a hang is an error.
func Hostile(n int, seed uint64, follow func(invitation []byte, t Transport)) (c Cluster, wait func()) {
	h := &network{rand: rand.New(rand.NewPCG(seed, 0)), links: make([][][]byte, n*n), pace: make([]float64, n+n*n)}
	lanes := newPipes(n)
	for i := range n {
		h.sites = append(h.sites, &hostile{network: h, end: end{lanes, i}, turn: make(chan struct{}, 1)})
	}
	var followers sync.WaitGroup
	return Cluster{Sites: n, Open: func(_ context.Context, invitation []byte) (Transport, error) {
		for _, s := range h.sites[1:] {
			followers.Go(func() { follow(invitation, s) })
		}
		return h.sites[0], nil
	}}, followers.Wait
}

// network is what the sites of a Hostile cluster share.
type network struct {
	mu    sync.Mutex
	rand  *rand.Rand
	sites []*hostile
	// arrived counts the sites that have yielded at least once. None runs until all have.
	arrived int
	// links holds the frames on their way, at from*n+to.
	links [][][]byte
	// pace has the weights for choose: first one for each site to run, then one for each link to deliver.
	pace  []float64
	steps int
}

// hostile is one site's transport.
type hostile struct {
	*network
	end
	receiver Receiver
	turn     chan struct{} // gets a value when the site may run
	state    siteState
	woken    bool // a frame has come since it last yielded
}

type siteState uint8

const (
	absent   siteState = iota // it has not yielded yet
	runnable                  // it can go on
	dozing                    // it waits for a frame, but may time out
	asleep                    // it waits for a frame
	gone                      // it has ended
)

// maxSteps is where a run that goes on and on is taken for a livelock.
const maxSteps = 50_000_000

// stepsPerPace is how many steps pass before the weights are drawn again.
const stepsPerPace = 64

// paces are the weights to draw from. Most sites and links are quick, some are slow, and some all but stall.
var paces = []float64{1, 1, 1, 0.2, 0.01}

func (s *hostile) Listen(r Receiver) { s.receiver = r }
func (s *hostile) Pump()             { s.yield(runnable) }
func (s *hostile) Leave()            { s.yield(gone) }

func (s *hostile) Batch() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return 1 << s.rand.IntN(6)
}

func (s *hostile) Send(site int, frame []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := s.site*len(s.sites) + site
	s.links[at] = append(s.links[at], bytes.Clone(frame))
}

func (s *hostile) Wait(limited bool) bool {
	if limited {
		return s.yield(dozing)
	}
	return s.yield(asleep)
}

// yield passes the turn on, and reports whether a frame came before it returned.
func (s *hostile) yield(state siteState) bool {
	s.mu.Lock()
	if s.state == absent {
		s.arrived++
	}
	s.state, s.woken = state, false
	if s.arrived == len(s.sites) {
		s.passTurn()
	}
	s.mu.Unlock()
	if state == gone {
		return false
	}
	<-s.turn
	return s.woken
}

// passTurn delivers frames until it chooses a site to run.
func (h *network) passTurn() {
	n := len(h.sites)
	for ; ; h.steps++ {
		if h.steps%stepsPerPace == 0 {
			for i := range h.pace {
				h.pace[i] = paces[h.rand.IntN(len(paces))]
			}
		}
		next := h.choose()
		switch {
		case next < 0 || h.steps > maxSteps:
			h.failHungSite()
			return
		case next < n:
			h.steps++
			h.sites[next].turn <- struct{}{}
			return
		default:
			from := (next - n) / n
			to := h.sites[(next-n)%n]
			frame := h.links[next-n][0]
			h.links[next-n] = h.links[next-n][1:]
			if to.state != gone {
				to.state, to.woken = runnable, true
				to.receiver.Deliver(from, frame)
			}
		}
	}
}

// choose draws a site that can run or a link that can deliver, by their weights. It returns an index in pace, or -1
// if there is none.
func (h *network) choose() int {
	chosen, total := -1, 0.0
	for i, weight := range h.pace {
		n := len(h.sites)
		emptyLink := i >= n && len(h.links[i-n]) == 0
		blockedSite := i < n && h.sites[i].state > dozing
		if emptyLink || blockedSite {
			continue
		}
		if i < n && h.sites[i].state == dozing {
			weight /= 20 // a timeout seldom comes before a frame
		}
		total += weight
		if h.rand.Float64()*total < weight {
			chosen = i
		}
	}
	return chosen
}

// failHungSite tells one site that has not ended that the run hangs, and lets it run so that it can end.
func (h *network) failHungSite() {
	for _, s := range h.sites {
		if s.state != gone {
			s.receiver.Lost(errors.New("the run hangs: the kernels wait for each other, or get nowhere"))
			s.turn <- struct{}{}
			return
		}
	}
}
