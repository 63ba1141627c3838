package finding

import "testing"

func TestAMessageComesApartAgain(t *testing.T) {
	want := Finding{Variable: `m["a b"]`, Why: "changes. That is bad", Mend: "use p.Now()"}
	if got := Parse(Message(want.Variable, want.Why, want.Mend)); got != want {
		t.Errorf("got %#v", got)
	}
}
