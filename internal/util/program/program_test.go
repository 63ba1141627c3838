package program

import "testing"

func TestAProgramKnowsItselfAgain(t *testing.T) {
	first, err := Hash()
	if again, _ := hash(); err != nil || first == "" || again != first {
		t.Errorf("got %q and %q, %v", first, again, err)
	}
}
