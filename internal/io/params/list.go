package params

import (
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// IsList reports whether a type is a slice that is written as its elements are, as in [3,4,5].
func IsList(t reflect.Type) bool {
	if t.Kind() != reflect.Slice || isTextual(t) {
		return false
	}
	elem := t.Elem()
	isBytes := elem.Kind() == reflect.Uint8 && !isTextual(elem) // JSON would not write those as a list
	return elem.Kind() != reflect.Slice && !isBytes && CanParse(elem)
}

// SplitList splits a text at the commas that are outside brackets and double quotes, and trims each part.
func SplitList(text string) (parts []string) {
	depth := 0
	from := 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			quoted, _ := strconv.QuotedPrefix(text[i:]) // a quote that is never closed is a plain character
			if strings.TrimSpace(text[from:i]) == "" || depth > 0 {
				i += max(len(quoted)-1, 0)
			}
		case '(', '[':
			depth++
		case ')', ']':
			depth--
		case ',':
			if depth <= 0 {
				parts = append(parts, strings.TrimSpace(text[from:i]))
				from = i + 1
			}
		}
	}
	return append(parts, strings.TrimSpace(text[from:]))
}

// parseList reads elements that are parted by commas. The square brackets round them may be left out.
func parseList(v reflect.Value, text string) error {
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = strings.TrimSpace(text[1 : len(text)-1])
	}
	var parts []string
	if text != "" {
		parts = SplitList(text)
	}
	list := reflect.MakeSlice(v.Type(), len(parts), len(parts))
	for i, part := range parts {
		unquoted, err := strconv.Unquote(part)
		if err == nil && part[0] == '"' {
			part = unquoted
		}
		err = Parse(list.Index(i), part)
		if err != nil {
			return fmt.Errorf("element %d: %w", i, err)
		}
	}
	v.Set(list)
	return nil
}

func formatList(v reflect.Value) string {
	var parts []string
	for i := range v.Len() {
		part := Format(v.Index(i))
		needsQuotes := part == "" || part != strings.TrimSpace(part) || strings.ContainsAny(part, `,"()[]`)
		if needsQuotes {
			part = strconv.Quote(part)
		}
		parts = append(parts, part)
	}
	return "[" + strings.Join(parts, ",") + "]"
}

var elementName = spell.Pattern(`^(.+)\[(\d{1,9})\]$`)

// findElement returns one element of a list, as a parameter of its own.
func (s *Set) findElement(list, digits string) (Param, error) {
	p, err := s.Find(list)
	if err != nil {
		return p, err
	}
	if !IsList(p.Type()) {
		return p, fmt.Errorf("parameter %s is no list, so it has no element %s", p.Name, digits)
	}
	index, _ := strconv.Atoi(digits) // the pattern has only digits
	if index >= p.value.Len() {
		return p, fmt.Errorf("parameter %s has no element %d: it has %d, which count from 0", p.Name, index, p.value.Len())
	}
	return Param{fmt.Sprintf("%s[%d]", p.Name, index), p.Help, p.value.Index(index), p.tag}, nil
}
