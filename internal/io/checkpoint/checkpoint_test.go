package checkpoint

import (
	"bytes"
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

func TestAnyChangedByteIsNoticed(t *testing.T) {
	var data []byte
	w := NewWriter(&Buffer{Keep: func(b []byte) error {
		data = b
		return nil
	}})
	w.Add(Label(nil), []byte{1, 2})
	err := w.Commit(&Checkpoint{Model: "quay"})
	c, fault := Decode(data)
	if err != nil || fault != nil || c.Model != "quay" {
		t.Fatal(err, fault)
	}
	for i := range data {
		data[i]++
		if _, err := Decode(data); err == nil {
			t.Errorf("a change to byte %d passed", i)
		}
		data[i]--
	}
}

func TestAFolderKeepsTheLastTwoAndIsNotTakenOver(t *testing.T) {
	dir := t.TempDir()
	f, err := Open(dir, time.Hour, false)
	for gvt := vtime.Time(1); gvt <= 3 && err == nil; gvt++ {
		var file File
		file, err = f.Create()
		if err == nil {
			err = NewWriter(file).Commit(&Checkpoint{GVT: gvt})
		}
	}
	c, fault := Load(dir, nil)
	if err != nil || fault != nil || c.GVT != 3 || len(numbers(dir)) != 2 || f.Due() {
		t.Fatal(err, fault, numbers(dir))
	}
	if _, err := Open(dir, time.Hour, false); err == nil {
		t.Error("a new run was given another's folder")
	}
}

func TestASiteIsSentTheCommonPiecesAndThenItsOwn(t *testing.T) {
	var c *Checkpoint
	w := NewWriter(&Buffer{Keep: func(b []byte) (err error) {
		c, err = Decode(b)
		return err
	}})
	var lane bytes.Buffer
	_ = wire.WriteParcel(&lane, Label([]Group{{1, 3}, {2, 4}}), []byte("one and two"))
	_ = wire.WriteParcel(&lane)
	w.Add(Label([]Group{{0, 5}}), []byte("zero"))
	err := w.AddFrom(&lane)
	w.Add(Label(nil), []byte("com"), []byte("mon"))
	if err := cmp.Or(err, w.Commit(new(Checkpoint))); err != nil {
		t.Fatal(err)
	}
	var got []string
	err = c.Send(&lane, func(g Group) bool { return g == Group{2, 4} })
	for lane.Len() > 0 {
		piece, _ := wire.ReadParcel(&lane, nil)
		_, data, _ := Unlabel(piece)
		got = append(got, string(data))
	}
	if want := []string{"common", "one and two", ""}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}
