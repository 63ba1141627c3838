package vet

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"slices"
	"strings"
)

// code is a package's functions, cut down to what they do with pointers.
type code struct {
	Funcs []*function
	// Bound are the methods of every type that the package gives for a type parameter.
	Bound []method
	// Roots are where a trace begins: the package's init, and what else calls sim.NewModel.
	Roots []string
}

// archive is the fact of a package: its code and that of all it imports, since facts
// go only one step. Each is unpacked only when a trace comes to it.
type archive struct{ Packages []packed }

type packed struct {
	Path string
	Data []byte
}

func (*archive) AFact()         {}
func (*archive) String() string { return "code" }

func (a *archive) add(more ...packed) {
	a.Packages = append(a.Packages, more...)
	slices.SortFunc(a.Packages, func(p, q packed) int { return cmp.Compare(p.Path, q.Path) })
	a.Packages = slices.CompactFunc(a.Packages, func(p, q packed) bool { return p.Path == q.Path })
}

func (c *code) pack(path string) packed {
	var b bytes.Buffer
	_ = gob.NewEncoder(&b).Encode(c) // it is plain data
	return packed{path, b.Bytes()}
}

// unpack returns no code for a package that was not read.
func (a *archive) unpack(path string) (c code) {
	if i := slices.IndexFunc(a.Packages, func(p packed) bool { return p.Path == path }); i >= 0 {
		_ = gob.NewDecoder(bytes.NewReader(a.Packages[i].Data)).Decode(&c) // this program packed it
	}
	return c
}

// A function's or a variable's name begins with the path of the package that has it, and a space.
func packageOf(name string) string {
	path, _, _ := strings.Cut(name, " ")
	return path
}

// function has numbered registers: its result, then its parameters, then the variables that
// it captures, then the rest. Register 0 is none, and stands for whatever holds no pointer.
type function struct {
	Name                        string
	Params, Captured, Registers int
	Ops                         []op
	// Succs lists the blocks that follow each.
	Succs [][]int
	// IsMethodValue means that what it captures is its receiver.
	IsMethodValue bool
	// Defers means that it is the body of a loop, and defers a call until after the loop.
	Defers bool
	// Travels means that it calls Process.Travel, and At is where it begins.
	Travels bool
	At      sourceLine
	// Library means that it is not the user's to change, so findings name its caller.
	Library bool
	// Declares means that its package can reach the runtime, and so declare objects.
	Declares bool
	Marks    []mark
}

// mayBeSkimmed reports whether a trace may assume the worst of the function and not follow it, when the build
// calls it. That is so for a third party's library that cannot declare objects.
func (f *function) mayBeSkimmed() bool {
	return f.Library && !f.Declares && !isStandard(packageOf(f.Name))
}

const resultRegister, firstParam = 1, 2

// method is one of a type's. Indirect means that its code wants what the value points to.
type method struct {
	Name, Code string
	Indirect   bool
}

// mark is a finding that counts only if a model reaches it, in one of some phases.
type mark struct {
	Report report
	Phases phase
}

// phase is a set of the stages of a program in which code may run.
type phase uint8

const (
	initialising phase = 1 << iota
	building
	running
	// handling is in the handler of an output, which may do what it likes with the world outside.
	handling
)

type opKind uint8

const (
	opAlloc   opKind = iota
	opGlobal         // Dst = the address of the package variable Name
	opClosure        // Dst = the function Name, which captures Args
	opCounter        // Dst = the counter of the innermost loop, or else the constant Name
	opBox            // Dst = an interface that holds Args[0], whose type has Methods
	opUnbox          // Dst.To = what the interface Args[0] holds
	opCopy           // Dst.To = Args[0].Path
	opAddress        // Dst = &Args[0].Path, at the index Args[1] if there is one
	opLoad           // Dst.To = *Args[0].Path
	opStore          // *Args[0].Path = Args[1]
	opAppend         // Dst = append(Args[0], elements of which Args[1] is any)
	opCall           // Dst = Args[0](Args[1:]), or its method Name
	opLoop           // Args[1] is the body of a Process.Loop with the state Args[0], at the place Name
	opModel          // Args[1] is a build function, and Args[0] its parameters
	opStart          // an object is started that runs Args[0], on the state Args[1] if there is one
	opSend           // the runtime copies all that Args[0] reaches
	opReceive        // Dst.To = such a copy
	opClone          // Dst = the address of a monitor's own copy of the state Args[0]
	opStream         // Dst.To = the random stream of the object that is running
	opRef            // Dst = a reference to the monitor whose state Args[0] points to
	opState          // Dst = the state of such a reference, as Ref.State gives it
	opPool           // stands, where an opaque call may have stored something, for all that it was given
)

type flags uint32

const (
	// silent is for a variable, a load or a store that the model's author did not write.
	silent flags = 1 << iota
	deferred
	// many starts any number of objects, or stores a thing in any number of places.
	many
	// handler starts an output's handler, and lent a function that works on a monitor's data.
	handler
	lent
	// allCopied is for a send whose copy shares nothing with the original.
	allCopied
	// counts lets a counter through. Elsewhere it could be mixed with other numbers.
	counts
	// carries takes a value round a loop.
	carries
	// These say what a copy does to a pointer: it cuts the slice anew, moves its start, leaves it
	// no spare capacity, or forgets its type.
	reslices
	shifts
	fills
	blurs
	// generic is for a box whose value is of a type parameter.
	generic
	// leaves is for an operation in the body of a loop over a function, after which that loop is left.
	leaves
	// fresh is for a load or a store of what its function has made, and has not yet let out.
	fresh
	// assigns is for a store that sets a captured variable, or a field of one. channel is for making a channel.
	assigns
	channel
)

type op struct {
	Kind     opKind
	Flags    flags
	Dst      int
	Args     []int
	Path, To string
	Name     string
	Methods  []method

	Block int
	// Loops names those around the operation by their first blocks, outermost first.
	Loops []int
	At    sourceLine
	// Text is what is read or written, as the source has it.
	Text string
}

func (o *op) is(f flags) bool { return o.Flags&f != 0 }

// when returns the flags if the condition holds, and otherwise none.
func when(condition bool, f flags) flags {
	if condition {
		return f
	}
	return 0
}

// mayPrecede reports whether operation b can follow a, within one round of the loops that both are in.
func (f *function) mayPrecede(a, b int) bool {
	from := &f.Ops[a]
	to := &f.Ops[b]
	switch {
	case from.is(deferred) || to.is(deferred):
		return to.is(deferred)
	case from.Block == to.Block:
		return a < b
	}
	heads := slices.DeleteFunc(slices.Clone(from.Loops), func(head int) bool { return !slices.Contains(to.Loops, head) })
	return f.leads(f.Succs[from.Block], to.Block, heads)
}

// leads reports whether control can get from any of the blocks in from to the block to, without entering one that
// is avoided.
func (f *function) leads(from []int, to int, avoided []int) bool {
	seen := make([]bool, len(f.Succs))
	for next := slices.Clone(from); len(next) > 0; next = next[1:] {
		block := next[0]
		if !seen[block] && !slices.Contains(avoided, block) {
			seen[block] = true
			next = append(next, f.Succs[block]...)
		}
	}
	return seen[to]
}
