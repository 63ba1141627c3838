package liner

import (
	"flag"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

var thorough = flag.Bool("thorough", false, "also run the large networks for a year")

// The networks and their volumes are LINER-LIB's, which the project does not ship.
func TestAYearCarriesThePublishedVolumes(t *testing.T) {
	for name, want := range map[string][2]float64{"baltic": {4515, 0}, "europe-asia": {73658, 77649}, "world": {120866, 78518}} {
		t.Run(name, func(t *testing.T) {
			folder := "../../../shared/liner/" + name
			if _, err := os.Stat(folder); err != nil {
				t.Skip("the network is not beside the checkout:", err)
			} else if name != "baltic" && !*thorough {
				t.Skip("it needs -thorough")
			}
			for ships, model := range map[string]sim.AnyModel{"started anew": Model, "travelling": Sailing} {
				r, err := kernel.Run(t.Context(), model, kernel.Options{
					Set:    map[string]string{"network": folder},
					Until:  52 * week,
					Warmup: 26 * week,
				})
				if err != nil {
					t.Fatal(err)
				}
				for i, stat := range []string{"delivered", "transshipped"} {
					got := r.Stats[stat].Value / 26
					t.Logf("ships %s, %s: %.0f a week", ships, stat, got)
					if math.Abs(got-want[i]) > want[i]/100 {
						t.Errorf("want %v", want[i])
					}
				}
			}
		})
	}
}

func TestShipsThatTravelGiveOneAnswerEverywhere(t *testing.T) {
	_, err := kernel.Verify(t.Context(), Sailing, kernel.Options{Set: map[string]string{"demand": "0.002"}, Until: 21 * sim.Day})
	if err != nil {
		t.Error(err)
	}
}

func TestTablesThatDoNotFitAreRefused(t *testing.T) {
	const calls, flows = "0,0,A,1d,1,100\n0,1,B,1d,1,100\n", "0,10,0,0,1\n"
	for want, tables := range map[string][2]string{
		"":                                    {calls, flows},
		`"C", which is not in ports.csv`:      {"0,0,C,1d,1,100\n", flows},
		"call 2 of service 0 is out of":       {"0,0,A,1d,1,100\n0,2,B,1d,1,100\n", flows},
		"too few ships":                       {"0,0,A,9d,1,100\n0,1,B,1d,1,100\n", flows},
		"calls.csv lacks one of them":         {calls, "0,10,0,0,2\n"},
		`landed at "B", and goes on from "A"`: {calls, flows + flows},
	} {
		dir := t.TempDir()
		for name, text := range map[string]string{
			"ports.csv": "port\nA\nB\n",
			"calls.csv": "service,call,port,sailing,ships,capacity\n" + tables[0],
			"flows.csv": "flow,per_week,service,board,alight\n" + tables[1],
		} {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		_, err := kernel.Run(t.Context(), Model, kernel.Options{Set: map[string]string{"network": dir}, Until: 20 * sim.Day})
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
