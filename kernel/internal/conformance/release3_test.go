package conformance

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
	"github.com/timelock-sim/timelock/kernel"
)

// savedByRelease3 names rows of the table. Each has a sample, whose save points hold receivers or
// pointers, or whose monitors lack their indexes.
var savedByRelease3 = []string{
	"clients that are methods, and change their fields",
	"a Loop's state inside the struct that it points to",
	"a Loop's state that build declared",
	"a looping traveller's state may be the build's",
	"boats come to a site where their maker has jumped over their starts",
	"luggage is looked up by tag and by flight, and loaded at a pool of stands",
}

func TestTheSavePointsOfRelease3StillResume(t *testing.T) {
	if !gohacks.FindsReceivers() {
		t.Skip("they hold receivers")
	}
	for i, name := range savedByRelease3 {
		rows := table()
		saved := rows[slices.IndexFunc(rows, func(r row) bool { return r.name == name })]
		model := saved.toModel()
		want := run(t.Context(), model, saved.opt, way{mode: kernel.Sequential, sites: 1})
		data, err := os.ReadFile(fmt.Sprintf("../../../testdata/checkpoint-3-clients/%d.bin", i))
		if err != nil {
			t.Fatal(err)
		}
		for _, w := range ways {
			w.resume, err = checkpoint.Decode(data)
			if err != nil {
				t.Fatal(err)
			}
			got := run(t.Context(), model, saved.opt, w)
			if got.err != nil || got.result.Digest != want.result.Digest {
				t.Errorf("%s, as %+v: %v", name, w, got.err)
			}
		}
	}
}
