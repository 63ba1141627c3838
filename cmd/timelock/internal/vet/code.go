package vet

import "encoding/json"

// code is a package's functions, cut down to what they do with pointers. It is a fact, so
// its fields are exported.
type code struct {
	Funcs map[string]*function
	// Roots are where a trace begins: the package's init, and what else calls sim.NewModel.
	Roots []string
}

func (*code) AFact()         {}
func (*code) String() string { return "code" }

// function has numbered registers: its result, then its parameters, then the variables that
// it captures, then the rest. Register 0 is none.
type function struct {
	Params, Captured int
	Ops              []op
	// Forward lists the blocks that follow each, but for the way back round a loop.
	Forward [][]int
	// IsMethodValue means that what it captures is its receiver.
	IsMethodValue bool
	Marks         []mark
}

const resultRegister, firstParam = 1, 2

// mark is a finding that counts only if a model reaches it, in one of some phases.
type mark struct {
	Report report
	Phases phase
}

type phase uint8

const (
	initialising phase = 1 << iota
	building
	running
	// handling is in the handler of an output, which may do what it likes with the world outside.
	handling
)

type opKind uint8

// A path is the way to a part of a value, as in ".Ships[].Cargo". "[]" is any element of a
// slice or an array, and "{}" any of a map.
const (
	opAlloc   opKind = iota
	opGlobal         // Dst = the address of the package variable Name
	opClosure        // Dst = the function Name, which captures Args
	opCounter        // Dst = the counter of the innermost loop, or else the constant Name
	opBox            // Dst is an interface whose value has Methods
	opCopy           // Dst.To = Args[0].Path
	opAddress        // Dst = &Args[0].Path, at the index Args[1] if there is one
	opLoad           // Dst.To = *Args[0].Path
	opStore          // *Args[0].Path = Args[1]
	opCall           // Dst = Args[0](Args[1:]), or its method Name
	opForeign        // Dst = a call to Name, whose source is not followed
	opLoop           // Args[1] is the body of a Process.Loop with the state Args[0]
	opModel          // Args[1] is a build function, and Args[0] its parameters
	opStart          // an object is started that runs Args[0], on the state Args[1] if there is one
)

type op struct {
	Kind     opKind
	Dst      int
	Args     []int
	Path, To string
	Name     string
	Methods  map[string]string
	// Constants are the paths of a state's fields that are tagged sim:"const".
	Constants []string
	// Silent means that a load or a store is not one that the model's author wrote.
	Silent bool
	// Many means that any number of objects are started, and Handler that it is an output's.
	Many, Handler bool
	Deferred      bool

	Block int
	// Loops names those around the operation by their first blocks, outermost first.
	Loops []int
	At    place
	// Text is what is read or written, as the source has it.
	Text string
}

// reaches reports whether operation b can follow a, without going round a loop.
func (f *function) reaches(a, b int) bool {
	from, to := &f.Ops[a], &f.Ops[b]
	switch {
	case from.Deferred != to.Deferred:
		return to.Deferred
	case from.Block == to.Block:
		return a < b
	}
	seen := map[int]bool{}
	for next := []int{from.Block}; len(next) > 0; next = next[1:] {
		if block := next[0]; !seen[block] {
			seen[block], next = true, append(next, f.Forward[block]...)
		}
	}
	return seen[to.Block]
}

// GobEncode uses JSON, which unlike gob writes a map the same way each time, as a fact must.
func (c *code) GobEncode() ([]byte, error)  { return json.Marshal(c) }
func (c *code) GobDecode(data []byte) error { return json.Unmarshal(data, c) }
