package debugger

import (
	"io"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/examples/harbour"
)

func TestSteppingBackShowsTheSameStateAgain(t *testing.T) {
	stateAfter := func(commands string) string {
		var out strings.Builder
		s := Session{Model: harbour.Model, In: strings.NewReader(commands + "\nprint harbour\n"), Out: &out}
		s.Options.Log = io.Discard
		if ok, err := s.Run(t.Context()); !ok || err != nil {
			t.Fatal(err, &out)
		}
		return out.String()[strings.LastIndex(out.String(), "harbour"):]
	}
	direct := stateAfter("until 1d")
	if direct != stateAfter("until 2d\nuntil 1d") || direct == stateAfter("step") {
		t.Error(direct)
	}
}
