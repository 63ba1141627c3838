package value

import (
	"fmt"
	"slices"
	"strings"
)

// Layout describes the type's stored form. Types that differ only in their names
// have the same layout.
func (p *Type) Layout() string { return p.layout(nil) }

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

// parts lists the types that a value of this one is made of, in a fixed order. Those that
// only added fields need come last, so that the others have the places that their formats gave them.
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
				p.linked = p.linked || format == 1 && (t.kind == pointer || t.kind == dynamic)
			}
		}
	})
	return p.partList
}

// hasPointers reports whether a state of the type has pointers, and so regions, in format 1.
func (p *Type) hasPointers() bool {
	p.parts()
	return p.linked
}
