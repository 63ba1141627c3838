package mesh

import (
	"net"
	"sync"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/util/machine"
)

func TestAnUnreadLaneHoldsUpNothingElse(t *testing.T) {
	a, b := net.Pipe()
	shares := make([]machine.Share, 2)
	silence := 200 * time.Millisecond
	got := make(frames, 1)
	first := New(0, shares, silence, func(error) {})
	second := New(1, shares, silence, func(error) {})
	first.Add(1, a)
	second.Add(0, b)
	first.Listen(got)
	second.Listen(got)
	written := make(chan error)
	go func() {
		_, err := second.Lane(0, link.Pieces).Write(make([]byte, 3*window))
		written <- err
	}()
	time.Sleep(3 * silence)
	second.Send(0, []byte("a counsel"))
	if <-got != "a counsel" {
		t.Error("the frame did not come")
	}
	second.Quit()
	if <-written == nil {
		t.Error("the bulk was taken in unread")
	}
	var closing sync.WaitGroup
	closing.Go(func() { first.Close(nil) })
	second.Close(nil)
	closing.Wait()
}

type frames chan string

func (f frames) Deliver(_ int, frame []byte) { f <- string(frame) }

func (f frames) Lost(err error) { f <- err.Error() }
