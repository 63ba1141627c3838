package kernel_test

import (
	"context"
	"fmt"

	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/kernel"
)

func Example() {
	result, err := kernel.Run(context.Background(), harbour.Model, kernel.Options{
		Mode: kernel.TimeWarp,
		Set:  map[string]string{"berths": "3"},
	})
	if err != nil {
		panic(err)
	}
	fmt.Println(result.End.Reason, "with", result.Stats["ships.served"].Value, "ships served")
	// Output: finished with 40 ships served
}
