package cli_test

import (
	"github.com/timelock-sim/timelock/cli"
	"github.com/timelock-sim/timelock/examples/clinic"
	"github.com/timelock-sim/timelock/examples/harbour"
)

// This is the whole main function of a program with two models and every command.
func Example() {
	cli.Main(harbour.Model, clinic.Model)
}
