package replay

import "testing"

func after(ops ...uint64) (m Mark) {
	for _, op := range ops {
		m.Pass(op)
	}
	return m
}

func TestAReplayThatDoesSomethingElseDeparts(t *testing.T) {
	var p Pool[string]
	log := p.Append(nil, after(1, 2), Small)
	log.Data = "reply"
	s := NewScript(log, after(1, 2, 3))
	if n, alike := s.Next(after(1)); n != nil || !alike || s.Arrived(after(1, 2, 3)) {
		t.Error("the note came too early, or was not needed")
	}
	other := s
	if n, alike := s.Next(after(1, 2)); n.Data != "reply" || !alike || !s.Arrived(after(1, 2, 3)) || s.Arrived(after(1, 2, 4)) {
		t.Error("a faithful replay did not arrive")
	}
	if _, alike := other.Next(after(2, 1)); alike {
		t.Error("the same operations in another order passed")
	}
}

func TestOnlyNotesThatNoLogNeedsAreRecycled(t *testing.T) {
	var p Pool[int]
	first := p.Append(nil, after(1), Small)
	second := p.Append(first, after(1, 2), Small)
	old, next := p.Append(second, after(1, 2, 3), Small), p.Append(first, after(1, 2, 3, 4), Small)
	if p.Forget(old, next); len(p.Idle[Small]) != 2 || next.Prev != first {
		t.Fatalf("%d notes were recycled, want 2", len(p.Idle[Small]))
	}
	first.Share()
	p.Forget(next, nil)
	if large := p.Append(nil, after(1), Large); large == next || large == first || len(p.Idle[Small]) != 3 {
		t.Errorf("%d notes were recycled, want all but the shared one", len(p.Idle[Small]))
	}
}
