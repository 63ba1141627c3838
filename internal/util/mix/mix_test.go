package mix

import "testing"

func TestTheShortcutsAgreeWithTheLongWay(t *testing.T) {
	word := [8]byte{1, 2, 3, 4, 5, 6, 7, 8}
	if want := Bytes(9, word[:]); Eight(9, &word) != want || String(9, string(word[:])) != want {
		t.Error("one value has two hashes")
	}
}

func TestOrderAndLengthMatter(t *testing.T) {
	if Two(1, 2) == Two(2, 1) || String(0, "a") == String(0, "a\x00") {
		t.Error("two values have one hash")
	}
}
