package harness

import "testing"

func TestACopyOfTheOptionsHasItsOwnHarness(t *testing.T) {
	var first struct{ Slot }
	Of(&first).Folder = "quay"
	second := first
	if Of(&second).Probe.NoOutputs = true; Of(&second).Folder != "quay" || Of(&first).Probe.NoOutputs {
		t.Errorf("%+v, and its copy %+v", first, second)
	}
}
