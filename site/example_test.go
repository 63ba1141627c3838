package site_test

import (
	"context"
	"fmt"

	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/site"
)

// The program has called site.Serve(harbour.Model), first thing in main or TestMain.
func Example() {
	result, err := site.Run(context.Background(), harbour.Model, kernel.Options{Set: map[string]string{"load": "50"}},
		site.Options{Sites: 2})
	if err != nil {
		panic(err)
	}
	fmt.Println(result.End.Reason, "on", result.Run.Sites, "sites")
	// Output: finished on 2 sites
}
