package timewarp

import (
	"testing"

	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel/internal/kerneltest"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Frames between two kernels keep their order, so this takes a kernel on its own.
func TestAnAntiMessageThatComesFirstStillAnnihilates(t *testing.T) {
	var d kerneltest.Diary
	model := kerneltest.Model(func(w *sim.World) { monitor.New(w, "desk", kerneltest.Desk{Diary: &d}) })
	k := kerneltest.Job(t, model, New).Open(nil)[0]
	k.Adopt(k.Here, k.Engine.Send)
	defer k.Close()
	warp := k.Engine.(*timeWarp)
	desk := k.World.Monitors[0]
	at := core.Tick{At: core.Time(sim.Second), Step: 1}
	warp.readAntiMessage(&wire.Reader{Rest: wire.Uint(wire.Tick(core.AppendAddress(nil, desk.Address), at), 7)})
	warp.applyAntiMessages()
	for serial, name := range map[uint64]string{7: "cancelled", 8: "kept"} {
		m := &core.Message{Kind: core.Post, To: desk.Address, Entry: desk.Class.Entries[0]}
		m.Tick, m.Seq, m.Serial = at, serial, serial
		core.Pack(nil, m.Entry.Arg, &m.Value, name)
		warp.Receive(m)
	}
	for more := true; more; {
		more, _ = warp.step()
	}
	d.Expect(t, "kept enters at 1s")
	if len(warp.cancelledSerials) != 0 {
		t.Error("the anti-message is still there")
	}
}

func TestLazyCancellationSparesWhatIsSentAgain(t *testing.T) {
	antis := func(lazy bool) int64 {
		j := kerneltest.Job(t, harbour.Model, New)
		j.Settings.ForcesRollbacks = true
		j.Optimism.Lazy = lazy
		return kerneltest.Run(t, j).Counts.AntiMessages
	}
	lazy := antis(true)
	aggressive := antis(false)
	if lazy != 0 || aggressive < 10000 {
		t.Errorf("%d anti-messages when lazy, %d when aggressive", lazy, aggressive)
	}
}
