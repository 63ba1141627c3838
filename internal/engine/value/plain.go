package value

import (
	"slices"
	"strings"
	"unsafe"
)

// A value is plain if its bits are all there is to it: it leads to no memory whose address could
// matter. Numbers, strings, and arrays and structs of those are plain. So is a handle to a monitor.
// A copy of a plain value, made in any process, cannot be told from the original.

// Part is a piece of a value, such as a field.
type Part struct {
	Type   *Type
	Offset uintptr
}

// In returns the part of the value at v.
func (p Part) In(v unsafe.Pointer) Root { return Root{p.Type, unsafe.Add(v, p.Offset)} }

// Parts divides a value into what is plain and what is tagged sim:"const".
type Parts struct {
	Plain, Constant []Part
	// Field names the first field that is neither, and Fault says what it is, as in "a *int". Both are empty if
	// there is none. Field alone is empty if the value as a whole is at fault.
	Field, Fault string
}

// Divide returns the parts of a value of the type.
func (p *Type) Divide() (all Parts) {
	all.add(Part{Type: p}, "")
	return all
}

func (all *Parts) add(part Part, name string) {
	p := part.Type
	switch {
	case all.Fault != "" || p.Size == 0:
	case p.isPlain():
		all.Plain = append(all.Plain, part)
	case p.tagged:
		all.Constant = append(all.Constant, part)
	case p.kind == record && !p.interned && (name == "" || !p.isLibraryStruct()):
		for _, f := range p.fields {
			all.add(Part{f.Type, part.Offset + f.offset}, strings.TrimPrefix(name+"."+f.name, "."))
		}
	case p.kind == array:
		for i := range uintptr(p.length) {
			all.add(Part{p.elem, part.Offset + i*p.elem.Size}, name)
		}
	default:
		all.Fault = "a " + p.Go.String()
		all.Field = name
	}
}

// isLibraryStruct reports whether a struct is from the standard library or from sim. A message should then name
// the struct, and not a field that the user has never seen.
func (p *Type) isLibraryStruct() bool {
	path := p.Go.PkgPath()
	return isStandard(path) || strings.HasSuffix(path, "/timelock/sim")
}

func (p *Type) isPlain() bool {
	switch {
	case p.Flat || p.kind == text:
		return true
	case p.kind == array:
		return p.elem.isPlain()
	case p.kind == record && !p.interned:
		return !slices.ContainsFunc(p.fields, func(f field) bool { return !f.isPlain() })
	}
	return false
}

// IsPortable reports whether a value of the type, if nothing else refers to the memory that it
// reaches, can be made again in another process so that no code can tell. That rules out
// whatever is compared by its address: functions, interfaces, time zones, and pointers as keys.
func (p *Type) IsPortable() bool {
	return !slices.ContainsFunc(p.parts(), func(t *Type) bool {
		isOpaque := t.kind == dynamic || t.kind == instant || t.kind >= constant
		return isOpaque || t.zone || t.interned || t.kind == table && !t.key.isPlain()
	})
}

// MayBeUnstorable reports whether a monitor's state of the type can come to hold what [Type.AppendState]
// refuses, such as a function or an error.
func (p *Type) MayBeUnstorable() bool {
	return slices.ContainsFunc(p.parts(), func(t *Type) bool {
		return t.kind == dynamic || t.kind >= constant && !t.tagged
	})
}

// Field returns the part of a struct at a path such as "engine.hours". An empty path gives the whole value, of
// any type.
func (p *Type) Field(path string) (part Part, found bool) {
	part.Type = p
	for name := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '.' }) {
		fields := part.Type.fields
		i := slices.IndexFunc(fields, func(f field) bool { return f.name == name })
		if i < 0 {
			return Part{}, false
		}
		part = Part{fields[i].Type, part.Offset + fields[i].offset}
	}
	return part, true
}

// Bits is the memory of the value itself.
func (r Root) Bits() []byte { return r.Type.bytes(r.At, 1) }
