package link

import "sync"

// Memory returns the transports of n sites that share a process.
func Memory(n int) []Transport {
	shared := &hub{receivers: make([]Receiver, n)}
	shared.listening.Add(n)
	sites := make([]Transport, n)
	for i := range sites {
		sites[i] = &memory{shared, i}
	}
	return sites
}

type hub struct {
	receivers []Receiver
	listening sync.WaitGroup
}

type memory struct {
	*hub
	site int
}

func (m *memory) Site() int  { return m.site }
func (m *memory) Sites() int { return len(m.receivers) }

func (m *memory) Listen(r Receiver) {
	m.receivers[m.site] = r
	m.listening.Done()
}

func (m *memory) Send(site int, frame []byte) {
	m.listening.Wait()
	m.receivers[site].Deliver(m.site, frame)
}
