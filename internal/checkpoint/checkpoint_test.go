package checkpoint

import (
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/vtime"
)

func TestAnyChangedByteIsNoticed(t *testing.T) {
	data, err := (&Checkpoint{Model: "quay", Pieces: [][]byte{{1, 2}}}).Encode()
	if c, fault := Decode(data); err != nil || fault != nil || c.Model != "quay" {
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
		err = f.Save(&Checkpoint{GVT: gvt})
	}
	if c, fault := Load(dir, nil); err != nil || fault != nil || c.GVT != 3 || len(numbers(dir)) != 2 || f.Due() {
		t.Fatal(err, fault, numbers(dir))
	}
	if _, err := Open(dir, time.Hour, false); err == nil {
		t.Error("a new run was given another's folder")
	}
}
