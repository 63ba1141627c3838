package monitor_test

import (
	"context"
	"fmt"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Mailbox hands each letter to the first who waits for one.
type Mailbox struct {
	Letters []string
	Came    monitor.Cond
}

func (m *Mailbox) Drop(c *monitor.Call, letter string) {
	m.Letters = append(m.Letters, letter)
	m.Came.Signal(c)
}

func (m *Mailbox) Collect(c *monitor.Call) (letter string) {
	if len(m.Letters) == 0 {
		m.Came.Wait(c)
	}
	letter, m.Letters = m.Letters[0], m.Letters[1:]
	return letter
}

func Example() {
	model := sim.NewModel("post", struct{}{}, func(w *sim.World, _ struct{}) error {
		box := monitor.New(w, "box", Mailbox{})
		read := sim.NewOutput(w, "read", func(at sim.Time, letter string) error {
			_, err := fmt.Println(at, letter)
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
