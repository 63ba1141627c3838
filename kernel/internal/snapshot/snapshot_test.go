package snapshot_test

import (
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel/internal/kerneltest"
	"github.com/timelock-sim/timelock/kernel/internal/sequential"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func TestASnapshotComesBackWholeOrIsMalformed(t *testing.T) {
	model := kerneltest.HareAndTortoise(new(kerneltest.Diary))
	j := kerneltest.Job(t, model, sequential.New)
	j.Portable = true
	k := j.Open(nil)[0]
	k.Adopt(k.Here, k.Engine.Send)
	var queued []*core.Message
	k.Engine.(interface{ Drain(func(*core.Message)) }).Drain(func(m *core.Message) { queued = append(queued, m) })
	var data []byte
	k.Check = false // or each group would be a part
	_, _, err := snapshot.Write(k.Host, queued, false, func(p *snapshot.Part) { data = slices.Concat(p.Data...) })
	if err != nil {
		t.Fatal(err)
	}
	restore := func(data []byte) (int, error) {
		j := kerneltest.Job(t, model, sequential.New)
		j.Resumed = true
		k := j.Open(nil)[0]
		k.Adopt(k.Here, nil)
		err := snapshot.Restore(k.Host, data, core.Format, k.Here, true)
		return k.Engine.(interface{ Queued() int }).Queued(), err
	}
	if n, err := restore(data); n != 2 || err != nil {
		t.Errorf("%d of 2 starts came back: %v", n, err)
	}
	if n, err := restore(data[:len(data)-1]); n != 0 || err != wire.ErrMalformed {
		t.Errorf("of one that was cut short, %d came back: %v", n, err)
	}
}

func TestAnOutlineTellsDeclarationsApartButNotFirstValues(t *testing.T) {
	outline := func(name string, capacity int) []string {
		return snapshot.Outline(kerneltest.Job(t, kerneltest.Model(func(w *sim.World) {
			monitor.NewResource(w, name, capacity)
		}), nil).World)
	}
	if !slices.Equal(outline("a", 1), outline("a", 2)) || slices.Equal(outline("a", 1), outline("b", 1)) {
		t.Error(outline("a", 1), outline("a", 2), outline("b", 1))
	}
}
