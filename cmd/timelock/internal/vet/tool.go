package vet

import (
	"os"
	"strings"

	"golang.org/x/tools/go/analysis/unitchecker"
)

// Serve returns at once, unless go vet has started this program as its -vettool. Then it
// checks the package that it was given, and exits.
func Serve() {
	if len(os.Args) < 2 {
		return
	}
	first := os.Args[1]
	last := os.Args[len(os.Args)-1]
	if first != "-V=full" && first != "-flags" && (!strings.HasSuffix(last, "vet.cfg") || first != last && first[0] != '-') {
		return
	}
	unitchecker.Main(Analyzer)
}
