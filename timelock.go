// Package timelock only carries the module's source, so that its command can build a model anywhere.
// Models import the packages sim and monitor. Programs that run them import kernel, site or cli.
package timelock

import (
	"embed"

	"github.com/timelock-sim/timelock/internal/io/source"
)

//go:embed timelock.go go.mod go.sum LICENSE cli cmd examples internal kernel monitor sim site
var files embed.FS

func init() { source.Tree = files }
