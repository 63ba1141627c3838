package core

import (
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

func TestAClientIsAliveAtTheTicksOfItsStartAndItsEnd(t *testing.T) {
	w := &World{Settings: &settings.Settings{Scenario: settings.Scenario{MaxObjects: 1}}}
	for second, want := range map[Time]Tick{4: {At: 4}, 5: {At: 5}, 6: vtime.Never} {
		l := Lives{Starts: []Tick{{At: second}, {At: 1}}, Ends: []Tick{{At: 5}}}
		if at, err := w.CheckLives(&l, vtime.Never); at != want || (err == nil) != (want == vtime.Never) {
			t.Errorf("with a second from %v: %v, %v", second, at, err)
		}
	}
}
