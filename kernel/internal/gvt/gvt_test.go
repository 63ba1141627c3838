package gvt

import (
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

func at(t vtime.Time) vtime.Tick { return vtime.Tick{At: t} }

func pair(lookahead vtime.Time) [2]*Agreement {
	both := [2]*Agreement{new(New(0, 2)), new(New(1, 2))}
	for _, a := range both {
		a.SetDistances([][]vtime.Time{{lookahead, lookahead}, {lookahead, lookahead}})
	}
	return both
}

func tell(both [2]*Agreement, from int, next, free vtime.Tick) {
	said := both[from].Estimate(&Estimation{Next: next, PromiseLimit: free, Limit: vtime.Never})
	both[1-from].ReadEstimation(&wire.Reader{Rest: said}, from)
}

func TestTheGVTDoesNotPassAMessageInFlight(t *testing.T) {
	both := pair(0)
	both[0].Sent(1, at(3))
	tell(both, 1, at(20), vtime.Never)
	tell(both, 0, at(10), vtime.Never)
	for _, a := range both {
		if !a.AllEstimated() || a.Conclude().GVT != at(3) {
			t.Error("the message at 3 was missed")
		}
	}
}

func TestAKernelMayBeOneRoundAhead(t *testing.T) {
	both := pair(0)
	tell(both, 0, at(1), vtime.Never)
	tell(both, 1, at(2), vtime.Never)
	both[0].Conclude()
	tell(both, 0, at(7), vtime.Never)
	if first := both[1].Conclude(); first.GVT != at(1) || both[1].AllEstimated() {
		t.Fatalf("the first round gave %v", first.GVT)
	}
	tell(both, 1, at(9), vtime.Never)
	if both[1].Conclude().GVT != at(7) {
		t.Error("the early estimation was lost")
	}
}

func TestAWindowEndsAtTheLookaheadOrAtAPausedClient(t *testing.T) {
	for free, want := range map[vtime.Tick]vtime.Time{vtime.Never: 15, at(12): 12} {
		both := pair(5)
		tell(both, 0, at(11), vtime.Never)
		tell(both, 1, at(10), free)
		if got := both[0].SafeUntil(); got.At != want {
			t.Errorf("with a client paused at %v it ends at %v, want %v", free, got, want)
		}
	}
}

func TestARoundWaitsForEveryCounsel(t *testing.T) {
	both := pair(0)
	both[1].ReadCounsel(&wire.Reader{Rest: both[0].Counsel()})
	if !both[1].AnyCounselled() || both[1].AllCounselled() {
		t.Fatal("one counsel of two did not count as one")
	}
	both[1].Counsel()
	if !both[1].AllCounselled() {
		t.Error("two did not count as all")
	}
}
