// Command timelock runs discrete-event simulations: the bundled models, or a
// folder with one of your own. See timelock --help.
package main

import (
	"github.com/timelock-sim/timelock/cli"
	"github.com/timelock-sim/timelock/cmd/timelock/internal/vet"
	"github.com/timelock-sim/timelock/examples"
)

func main() {
	vet.Serve()
	cli.Main(examples.All()...)
}
