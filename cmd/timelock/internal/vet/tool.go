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
	// go vet first asks for the tool's version and flags. Then it gives it a vet.cfg, after nothing but flags.
	isQuery := first == "-V=full" || first == "-flags"
	isCheck := strings.HasSuffix(last, "vet.cfg") && (first == last || strings.HasPrefix(first, "-"))
	if isQuery || isCheck {
		unitchecker.Main(Analyzer)
	}
}
