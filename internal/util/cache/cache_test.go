package cache

import (
	"slices"
	"testing"
)

func TestPaddingCannotBeAppendedInto(t *testing.T) {
	if s := Padded(3, 7); !slices.Equal(s, []int{7, 7, 7}) || cap(s) != 3 {
		t.Errorf("got %v, with room for %d", s, cap(s))
	}
}

func TestFetchingAnyAddressChangesNothing(t *testing.T) {
	s := []int{1, 2}
	Fetch[int](nil)
	FetchLines(8, 3)
	ClaimAll(s)
	if !slices.Equal(s, []int{1, 2}) {
		t.Error(s)
	}
}
