// Package value copies, saves, hashes and encodes the values of a model: arguments, results and states. Each Go
// type is compiled once into a [Type], which reaches unexported fields too. A value with no pointers then needs
// no reflection.
//
// The invariant: a copy keeps all that Go code can observe of the original, such as the capacities of slices
// and which references lead to the same memory. A value of which that cannot be done is refused, with the name
// of the field at fault.
//
// Most work begins with a survey, which lists the blocks of memory and the maps that a value reaches
// (graph.go). There are then three things to do with them:
//
//   - An [Image] keeps their contents, and later writes those back to the same addresses. It serves a rollback.
//   - [Type.Copy] and [Type.Detach] make them anew at other addresses (move.go). They serve messages, and the
//     saved states that are not images.
//   - [Type.Append] and [Type.AppendState] encode them for another process (encode.go, decode.go).
//
// A value may also refer to memory that it does not own, which is its [Env]. [Constants] are what the fields
// tagged sim:"const" reach, and are never copied. [Anchors] are what a state reached when it began, and a
// stored state is decoded into them.
//
// format1.go and format3.go only read what earlier releases stored.
package value

import (
	"cmp"
	"encoding"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"
	"unsafe"
)

// kind says how the values of a type are treated. The order matters: the kinds before slice are not references,
// and those from constant on can be neither sent nor encoded.
type kind uint8

const (
	scalar kind = iota // a number or a bool
	text               // a string
	array
	record // a struct
	slice
	pointer
	table     // a map
	dynamic   // an interface
	instant   // time.Time, which never changes but points to its zone
	marshaled // a type such as big.Int, whose insides only it understands
	constant  // shared and never saved: a func, an error, a field tagged sim:"const"
	forbidden // cannot even be copied: a channel, an unsafe pointer, a pointer to a Handle
	foreign   // a pointer to what belongs to the system or the runtime, such as an open file
)

// Handle is embedded in the types that stand for one running object. A pointer to one
// can be neither sent nor saved.
type Handle struct{}

func (*Handle) isHandle() {}

// Runtime is embedded in the runtime's own types. A copy shares a pointer to one.
type Runtime struct{}

func (*Runtime) isRuntime() {}

// Type is what this package has worked out about one Go type. [Of] returns it.
type Type struct {
	Go   reflect.Type
	Size uintptr
	// Flat means that the type holds no pointer.
	Flat bool
	// Dense means flat and without padding, so equal values have equal bytes.
	Dense bool
	// Shallow means that an assignment is already a full copy.
	Shallow bool

	kind      kind
	elem, key *Type
	fields    []field
	// leaves is set for a struct that is not Dense, but has only dense parts and strings. It speeds up hashing.
	leaves []leaf
	// tagged means that this is the type of a field tagged sim:"const". Of(Go) is the type without the tag.
	tagged bool
	// hasAdded means that a struct, or one nested in it, has a field that format 1 lacks.
	hasAdded bool
	// length is an array's.
	length int
	// raw describes the fields of a marshaled type, by which it is copied within a process.
	raw *Type
	// interned means a unique.Handle, and zone a *time.Location. A copy shares them.
	interned, zone bool
	// has says what the value holds in itself, not counting what its references lead to.
	has has
	// onePointer means that the value is a pointer and nothing else.
	onePointer bool

	// The result of CheckSavable, once it has been called.
	checking  sync.Once
	unsavable error
	// The results of parts.
	listing        sync.Once
	partList       []*Type
	reachesPointer bool
	// The result of allParts.
	listingAll sync.Once
	everyPart  []*Type
}

// has is a set of the things in a value that need special care.
type has uint8

const (
	hasConstant has = 1 << iota
	hasZone
	// hasNumber is for marshaled types.
	hasNumber
	// hasSecrets is for locks, and the insides of the standard library's types. They may
	// change while a value stays the same.
	hasSecrets
)

type field struct {
	name   string
	offset uintptr
	*Type
	// since is the first format of checkpoints that has the field. It is above 1 only for fields that a later
	// release added to the runtime's own types. Such a field is left out of Layout, and keeps its built value
	// when an older format is read.
	since int
}

// firstFormats gives since for each value of the tag timelock.
var firstFormats = map[string]int{"": 1, "added": 2, "since3": 3, "since4": 4}

func (f *field) isAdded() bool { return f.since > 1 }

var (
	compiling sync.Mutex
	plans     sync.Map // reflect.Type → *Type
)

// Of returns the Type for t, which it compiles at the first call.
func Of(t reflect.Type) *Type {
	if p, ok := plans.Load(t); ok {
		return p.(*Type)
	}
	compiling.Lock()
	defer compiling.Unlock()
	fresh := map[reflect.Type]*Type{}
	p := compile(t, fresh)
	for t, p := range fresh {
		plans.Store(t, p)
	}
	return p
}

// compile works out the Type for t. fresh has those that this call of Of has begun. They are published only
// when all are complete, since a type may refer to itself.
func compile(t reflect.Type, fresh map[reflect.Type]*Type) *Type {
	if p, ok := plans.Load(t); ok {
		return p.(*Type)
	}
	if p := fresh[t]; p != nil {
		return p
	}
	p := &Type{Go: t, Size: t.Size()}
	fresh[t] = p
	switch t.Kind() {
	case reflect.String:
		p.kind, p.Shallow = text, true
	case reflect.Array:
		p.kind = array
		p.length = t.Len()
		p.elem = compile(t.Elem(), fresh)
		p.Flat = p.elem.Flat
		p.Dense = p.elem.Dense
		p.Shallow = p.elem.Shallow
		p.has = p.elem.has
	case reflect.Struct:
		p.compileStruct(fresh)
	case reflect.Slice:
		p.elem = compile(t.Elem(), fresh)
		p.kind = slice
	case reflect.Map:
		p.kind = table
		p.key = compile(t.Key(), fresh)
		p.elem = compile(t.Elem(), fresh)
	case reflect.Pointer:
		switch {
		case t.Implements(reflect.TypeFor[interface{ isHandle() }]()):
			p.kind = forbidden
		case t.Implements(reflect.TypeFor[interface{ isRuntime() }]()) || isSystemType(t.Elem()):
			p.kind = foreign
			p.Shallow = true
			p.has = hasConstant
		default:
			p.elem = compile(t.Elem(), fresh)
			p.kind = pointer
		}
		if t == reflect.TypeFor[*time.Location]() {
			p.zone = true
			p.Shallow = true
			p.has = hasZone
		}
	case reflect.Interface:
		p.kind = dynamic
		if t == reflect.TypeFor[error]() {
			// An error is shared, since a copy of io.EOF would not equal io.EOF.
			p.kind = constant
			p.Shallow = true
			p.has = hasConstant
		}
	case reflect.Func:
		p.kind = constant
		p.Shallow = true
		p.has = hasConstant
	case reflect.Chan, reflect.UnsafePointer:
		p.kind, p.has = forbidden, hasSecrets
	default:
		p.Flat = true
		p.Dense = true
		p.Shallow = true
	}
	p.onePointer = !p.Flat && p.Size == unsafe.Sizeof(p)
	return p
}

type textual interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

func (p *Type) compileStruct(fresh map[reflect.Type]*Type) {
	t := p.Go
	if t == reflect.TypeFor[time.Time]() {
		p.kind = instant
		p.Shallow = true
		p.has = hasZone
		return
	}
	if isBigNumber(t) {
		p.kind = marshaled
		p.has = hasNumber
		p.raw = &Type{Go: t, Size: p.Size}
		p.raw.compileFields(fresh)
		return
	}
	p.compileFields(fresh)
	if t.PkgPath() == "unique" {
		p.interned = true
		p.Shallow = true
		p.has = 0
	}
}

func (p *Type) compileFields(fresh map[reflect.Type]*Type) {
	t := p.Go
	// p's own flags stay false until the end. That is right for any field that looks at them meanwhile, since a
	// type that contains itself does so through a reference.
	flat := true
	dense := true
	shallow := true
	used := uintptr(0)
	for f := range t.Fields() {
		ft := &Type{Go: f.Type, Size: f.Type.Size(), kind: constant, Shallow: true, tagged: true, has: hasConstant}
		if f.Tag.Get("sim") != "const" {
			ft = compile(f.Type, fresh)
		}
		since := cmp.Or(firstFormats[f.Tag.Get("timelock")], firstFormats["added"])
		p.hasAdded = p.hasAdded || since > 1 || ft.hasAdded
		p.fields = append(p.fields, field{f.Name, f.Offset, ft, since})
		p.has |= ft.has
		if !f.IsExported() && isStandard(t.PkgPath()) {
			p.has |= hasSecrets
		}
		flat = flat && ft.Flat
		dense = dense && ft.Dense
		shallow = shallow && ft.Shallow
		used += ft.Size
	}
	p.kind = record
	p.Flat = flat
	p.Dense = dense && used == p.Size
	p.Shallow = shallow
	if !p.Dense {
		p.leaves = p.listLeaves()
	}
}

// isSystemType reports whether t is a struct that stands for something outside the model, such as an os.File.
func isSystemType(t reflect.Type) bool {
	root, _, _ := strings.Cut(t.PkgPath(), "/")
	return t.Kind() == reflect.Struct && slices.Contains(systemPackages, root)
}

var systemPackages = []string{"os", "internal", "syscall", "runtime", "reflect", "context", "log", "testing"}

// isStandard reports whether path is a package of the standard library whose values may change inside while
// they mean the same, as a lock or a buffer does.
func isStandard(path string) bool {
	root, _, _ := strings.Cut(path, "/")
	return path != "net/netip" && slices.Contains(packagesWithSecrets, root)
}

var packagesWithSecrets = []string{
	"sync", "bufio", "bytes", "strings", "encoding", "io", "compress",
	"database", "regexp", "text", "html", "net", "hash", "crypto",
}

// isBigNumber reports whether t is a number that is stored and hashed as its text. The text stays the same when
// a new version of its package changes the fields.
func isBigNumber(t reflect.Type) bool {
	path := t.PkgPath()
	return (path == "math/big" || path == "github.com/cockroachdb/apd/v3") &&
		reflect.PointerTo(t).Implements(reflect.TypeFor[textual]())
}
