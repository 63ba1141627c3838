package value

import (
	"fmt"
	"slices"
	"strings"
)

// Layout describes the type's stored form. Types that differ only in their names
// have the same layout.
func (p *Type) Layout() string { return p.layout(nil) }

// layout takes the types that enclose p. A type that contains itself is written as ^n, for n levels up.
func (p *Type) layout(open []*Type) string {
	if i := slices.Index(open, p); i >= 0 {
		return fmt.Sprint("^", len(open)-i)
	}
	open = append(open, p)
	switch p.kind {
	case record:
		var fields []string
		for _, f := range p.fields {
			if f.kind != constant && !f.isAdded() {
				fields = append(fields, f.name+" "+f.layout(open))
			}
		}
		return "{" + strings.Join(fields, "; ") + "}"
	case array:
		return fmt.Sprintf("[%d]%s", p.length, p.elem.layout(open))
	case slice:
		return "[]" + p.elem.layout(open)
	case pointer:
		return "*" + p.elem.layout(open)
	case table:
		return fmt.Sprintf("map[%s]%s", p.key.layout(open), p.elem.layout(open))
	case instant, marshaled:
		return p.Go.String()
	}
	return p.Go.Kind().String()
}

// parts lists the types that a value of this one is made of, itself first. A stored state names a type by its
// index here, so the order is fixed. Types that only added fields need come last, which leaves the others at
// the indexes that older formats gave them.
func (p *Type) parts() []*Type {
	p.listing.Do(func() {
		p.partList = []*Type{p}
		for format := 1; format <= len(firstFormats); format++ {
			for i := 0; i < len(p.partList); i++ {
				t := p.partList[i]
				inner := []*Type{t.key, t.elem}
				for _, f := range t.fields {
					if f.since <= format {
						inner = append(inner, f.Type)
					}
				}
				for _, part := range inner {
					if part != nil && !slices.Contains(p.partList, part) {
						p.partList = append(p.partList, part)
					}
				}
				if format == 1 && (t.kind == pointer || t.kind == dynamic) {
					p.reachesPointer = true
				}
			}
		}
	})
	return p.partList
}

// hasPointers reports whether a value of the type can reach a pointer or an interface, not counting the fields
// that were added after format 1.
func (p *Type) hasPointers() bool {
	p.parts()
	return p.reachesPointer
}
