package mesh

import (
	"os"
	"runtime"
	"sync"
)

// pump makes Go look at the network. While every thread has a goroutine to run, Go
// does so only every ten milliseconds, and runtime.Gosched does not change that.
// Waiting for a byte to come through a pipe does: the scheduler's poll for the
// pipe also finds the sockets that are ready.
type pump struct {
	using   sync.Mutex
	in, out *os.File
	through chan struct{}
	token   [1]byte
	sockets sockets
}

func (p *pump) open() {
	var err error
	p.out, p.in, err = os.Pipe()
	if err != nil {
		return // frames still arrive, only later
	}
	p.through = make(chan struct{}, 1)
	go func() {
		defer close(p.through)
		room := make([]byte, 1)
		for {
			if _, err := p.out.Read(room); err != nil {
				return
			}
			p.through <- struct{}{}
		}
	}()
}

// HasIncoming implements link.Transport.
func (p *pump) HasIncoming() bool {
	runtime.Gosched()
	if !p.using.TryLock() {
		return false
	}
	defer p.using.Unlock()
	return p.sockets.readable()
}

// Pump implements link.Transport.
func (p *pump) Pump() {
	if p.through == nil || !p.HasIncoming() || !p.using.TryLock() {
		return
	}
	defer p.using.Unlock()
	if _, err := p.in.Write(p.token[:]); err == nil {
		<-p.through
	}
}

func (p *pump) close() {
	if p.through != nil {
		p.in.Close()
		for range p.through {
		}
		p.out.Close()
	}
}
