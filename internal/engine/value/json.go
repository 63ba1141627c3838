package value

import (
	"encoding"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"unsafe"
)

// AppendJSON shows the value at v to a person or a tool. Unlike encoding/json it
// includes unexported fields and never fails, and it cannot be read back.
func (p *Type) AppendJSON(b []byte, v unsafe.Pointer) []byte { return p.appendJSON(b, v, 0) }

// shownDepth ends the cycles that a state may have.
const shownDepth = 12

func (p *Type) appendJSON(b []byte, v unsafe.Pointer, depth int) []byte {
	if depth > shownDepth {
		return appendString(b, "…")
	}
	if p.kind < slice || p.kind == instant || p.kind == marshaled {
		if own, ok := ownJSON(reflect.NewAt(p.Go, v).Interface()); ok {
			return append(b, own...)
		}
	}
	x := p.at(v)
	switch p.kind {
	case scalar:
		if x.CanComplex() || x.CanFloat() && (math.IsNaN(x.Float()) || math.IsInf(x.Float(), 0)) {
			return appendString(b, fmt.Sprint(x))
		}
		data, _ := json.Marshal(x.Interface()) // what is left always encodes
		return append(b, data...)
	case text:
		return appendString(b, x.String())
	case record:
		var members []string
		for _, f := range p.fields {
			isHidden := f.kind == constant || f.kind == foreign || f.name == "_" || f.isOpaque()
			if !isHidden {
				label := append(appendString(nil, f.name), ':')
				members = append(members, string(f.appendJSON(label, unsafe.Add(v, f.offset), depth)))
			}
		}
		return fmt.Appendf(b, "{%s}", strings.Join(members, ","))
	case array:
		return p.elem.appendList(b, v, p.length, depth)
	case slice:
		return p.elem.appendList(b, (*sliceHeader)(v).Data, x.Len(), depth+1)
	case table:
		var members []string
		p.eachPair(x, func(key, elem unsafe.Pointer) {
			name := p.key.appendJSON(nil, key, depth+1)
			if name[0] != '"' {
				name = appendString(nil, string(name))
			}
			members = append(members, string(p.elem.appendJSON(append(name, ':'), elem, depth+1)))
		})
		slices.Sort(members)
		return fmt.Appendf(b, "{%s}", strings.Join(members, ","))
	case pointer:
		if !x.IsNil() {
			return p.elem.appendJSON(b, x.UnsafePointer(), depth+1)
		}
	case dynamic:
		if !x.IsNil() {
			inner, at := unwrap(x)
			return inner.appendJSON(b, at, depth+1)
		}
	}
	return append(b, "null"...)
}

// isOpaque reports whether the type is a statistic or a condition, whose one unexported number would tell a
// reader nothing.
func (p *Type) isOpaque() bool {
	path := p.Go.PkgPath()
	isStatistic := strings.HasSuffix(path, "/timelock/sim") && p.Flat && p.kind == record
	isCondition := strings.HasSuffix(path, "/timelock/monitor") && p.Go.Name() == "Cond"
	return isStatistic || isCondition
}

func ownJSON(v any) ([]byte, bool) {
	switch v.(type) {
	case json.Marshaler, encoding.TextMarshaler:
		data, err := json.Marshal(v)
		return data, err == nil
	}
	return nil, false
}

func (p *Type) appendList(b []byte, v unsafe.Pointer, n, depth int) []byte {
	b = append(b, '[')
	for i := range n {
		if i > 0 {
			b = append(b, ',')
		}
		b = p.appendJSON(b, p.index(v, i), depth)
	}
	return append(b, ']')
}

func appendString(b []byte, s string) []byte {
	data, _ := json.Marshal(s) // a string always encodes
	return append(b, data...)
}
