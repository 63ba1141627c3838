package monitor_test

import (
	"context"
	"fmt"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Mailbox hands each message to the first who waits for one.
type Mailbox struct {
	Messages []string
	Came     monitor.Cond
}

func (m *Mailbox) Drop(c *monitor.Call, message string) {
	m.Messages = append(m.Messages, message)
	m.Came.Signal(c)
}

func (m *Mailbox) Collect(c *monitor.Call) (message string) {
	if len(m.Messages) == 0 {
		m.Came.Wait(c)
	}
	message = m.Messages[0]
	m.Messages = m.Messages[1:]
	return message
}

func Example() {
	model := sim.NewModel("post", struct{}{}, func(w *sim.World, _ struct{}) error {
		box := monitor.New(w, "box", Mailbox{})
		read := sim.NewOutput(w, "read", func(at sim.Time, message string) error {
			_, err := fmt.Println(at, message)
			return err
		})
		w.Start("reader", func(p *sim.Process) { read.Emit(p, monitor.Get(p, box, (*Mailbox).Collect)) })
		w.Start("writer", func(p *sim.Process) { monitor.PostWith(p, box, 2*sim.Day, (*Mailbox).Drop, "hello") })
		return nil
	})
	if _, err := kernel.Run(context.Background(), model, kernel.Options{}); err != nil {
		panic(err)
	}
	// Output: 2d hello
}
