package program

import "testing"

func TestAProgramKnowsItselfAgain(t *testing.T) {
	first, err := Hash()
	again, _ := hash()
	if err != nil || first == "" || again != first {
		t.Errorf("got %q and %q, %v", first, again, err)
	}
}
