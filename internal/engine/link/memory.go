package link

import (
	"context"
	"runtime"
	"sync"
)

// InProcess returns a cluster of n sites in this process. Each but the first is a
// goroutine that calls follow, and wait returns when they have all ended.
func InProcess(n int, follow func(invitation []byte, t Transport)) (c Cluster, wait func()) {
	shared := &hub{receivers: make([]Receiver, n), pipes: newPipes(n)}
	shared.listening.Add(n)
	var followers sync.WaitGroup
	return Cluster{Sites: n, Open: func(_ context.Context, invitation []byte) (Transport, error) {
		for site := 1; site < n; site++ {
			followers.Go(func() { follow(invitation, &memory{shared, end{shared.pipes, site}}) })
		}
		return &memory{shared, end{shared.pipes, 0}}, nil
	}}, followers.Wait
}

// hub is what the sites of an InProcess cluster share. No frame is sent until all of them are listening.
type hub struct {
	receivers []Receiver
	listening sync.WaitGroup
	pipes     *pipes
}

// memory is one site's transport. It delivers each frame on the sender's goroutine.
type memory struct {
	*hub
	end
}

func (m *memory) Pump() { runtime.Gosched() }

func (m *memory) Listen(r Receiver) {
	m.receivers[m.site] = r
	m.listening.Done()
}

func (m *memory) Send(site int, frame []byte) {
	m.listening.Wait()
	m.receivers[site].Deliver(m.site, frame)
}
