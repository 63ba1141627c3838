package statechart

import (
	"fmt"
	"strings"
	"unicode"
)

// Mermaid returns the chart as a Mermaid state diagram, or why it is malformed.
func (c Chart[D]) Mermaid() (string, error) {
	p, err := compile(c.n)
	if err != nil {
		return "", err
	}
	var b strings.Builder
	b.WriteString("stateDiagram-v2\n")
	if len(p.root.edges) > 0 {
		drawState(&b, p.root, "  ")
	} else {
		drawInside(&b, p.root, "  ")
	}
	for _, t := range p.edges {
		label := t.label
		if t.port != "" {
			label = string(t.port) + "." + label
		}
		if t.guard != nil {
			label = strings.TrimSpace(label + " (if)")
		}
		targets := t.targets
		if targets == nil {
			targets = []*node{t.source}
			label = label + " (stays)"
		}
		for _, to := range targets {
			fmt.Fprintln(&b, strings.TrimSuffix(fmt.Sprintf("  s%d --> s%d : %s", t.source.index, to.index, escape(label)),
				" : "))
		}
	}
	return b.String(), nil
}

func drawState(b *strings.Builder, n *node, indent string) {
	fmt.Fprintf(b, "%sstate \"%s%s\" as s%d", indent, escape(n.name),
		map[kind]string{shallow: " (H)", deep: " (H*)"}[n.kind], n.index)
	if !n.isAtomic() {
		b.WriteString(" {\n")
		drawInside(b, n, indent+"  ")
		b.WriteString(indent + "}")
	}
	b.WriteString("\n")
	if n.kind == final {
		fmt.Fprintf(b, "%ss%d --> [*]\n", indent, n.index)
	}
}

func drawInside(b *strings.Builder, n *node, indent string) {
	for i, c := range n.children {
		if i > 0 && n.kind == parallel {
			b.WriteString(indent + "--\n")
		}
		drawState(b, c, indent)
	}
	if n.kind != parallel {
		for _, first := range n.defaults() {
			fmt.Fprintf(b, "%s[*] --> s%d\n", indent, first.index)
		}
	}
}

// escape keeps a name from being read as Mermaid or HTML.
func escape(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(" .()_", r) {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "#%d;", r)
		}
	}
	return b.String()
}
