package study

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// sum is a weighted sum of outcomes and parameters, such as 288*early+180*late+0.5*wait.
type sum struct {
	constant         float64
	params, outcomes []term
}

type term struct {
	weight float64
	name   string
}

// isPlain reports whether the sum is just the outcome that its text names.
func (s sum) isPlain(text string) bool {
	return s.constant == 0 && s.params == nil && len(s.outcomes) == 1 && s.outcomes[0] == term{1, text}
}

// bind returns the sum for one scenario, in which the parameters are part of the constant.
func (s sum) bind(set *params.Set) (sum, error) {
	bound := sum{constant: s.constant, outcomes: s.outcomes}
	for _, t := range s.params {
		param, err := set.Find(t.name)
		if err != nil {
			return bound, err
		}
		x, isNumber := param.Number()
		if !isNumber {
			return bound, fmt.Errorf("parameter %s is no number or duration, so it cannot be part of a sum", param.Name)
		}
		bound.constant += float64(t.weight * x) // the conversion forbids a fused multiply-add
	}
	// Plans that cost the same must tie, though 0.1+0.2 is not 0.3.
	bound.constant, _ = strconv.ParseFloat(strconv.FormatFloat(bound.constant, 'g', 13, 64), 64)
	return bound, nil
}

// of returns a bound sum's value in one run.
func (s sum) of(r *kernel.Result) float64 {
	if r == nil {
		return math.NaN()
	}
	x := s.constant
	for _, t := range s.outcomes {
		x += float64(t.weight * Figure(r, t.name))
	}
	return x
}

const numberForm = `(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?`

// termForm matches a sign, a factor, a name, and an operator with another number.
var termForm = spell.Pattern(`^\s*([-+]?)\s*(?:(` + numberForm + `)\s*\*)?\s*(.*?)\s*(?:([*/])\s*(` + numberForm + `))?\s*$`)

// parseSum reads a sum. A name may itself have a plus or a minus in it, so each term is the longest that names something.
// Where a name is both, the outcome is meant. A name that is neither is taken for an outcome, which is checked later.
func parseSum(text string, isOutcome, isParam func(string) bool) (s sum, err error) {
	if isOutcome(text) && !strings.Contains(text, "*") {
		return sum{outcomes: []term{{1, text}}}, nil
	}
	isKnown := func(t term) bool { return t.name == "" || isOutcome(t.name) || isParam(t.name) }
	for rest := strings.TrimSpace(text); rest != ""; {
		ends := termEnds(rest)
		end := ends[0]
		for _, longer := range ends {
			t, err := parseTerm(rest[:longer])
			if err == nil && isKnown(t) {
				end = longer
			}
		}
		t, err := parseTerm(rest[:end])
		switch {
		case err != nil:
			return s, fmt.Errorf("in %s: %w", spell.Quote(text), err)
		case t.name == "":
			s.constant += t.weight
		case isParam(t.name) && !isOutcome(t.name):
			s.params = append(s.params, t)
		default:
			s.outcomes = append(s.outcomes, t)
		}
		rest = rest[end:]
	}
	if s.params == nil && s.outcomes == nil {
		return s, fmt.Errorf("%s names no outcome and no parameter", spell.Quote(text))
	}
	return s, nil
}

var endsInExponent = spell.Pattern(`(^|[-+*/\s])[\d.]+[eE]$`)

// termEnds lists where a text's first term could end: before each sign that is outside brackets, and at the end.
func termEnds(text string) (ends []int) {
	depth := 0
	for i, c := range text {
		switch {
		case c == '(' || c == '[':
			depth++
		case c == ')' || c == ']':
			depth--
		case (c == '+' || c == '-') && i > 0 && depth == 0 && !endsInExponent().MatchString(text[:i]):
			ends = append(ends, i)
		}
	}
	return append(ends, len(text))
}

var plainNumber = spell.Pattern(`^` + numberForm + `$`)

// parseTerm reads a name and its weight. A plain number has no name.
func parseTerm(text string) (term, error) {
	m := termForm().FindStringSubmatch(text)
	if m == nil || m[3] == "" || strings.Contains(m[3], "*") {
		return term{}, fmt.Errorf("%s is no term: write a name, or a number times a name. A pattern will not do",
			spell.Quote(strings.TrimSpace(text)))
	}
	sign, before, name, operator, after := m[1], m[2], m[3], m[4], m[5]
	number := func(digits string) float64 {
		x, _ := strconv.ParseFloat(digits, 64) // one that is out of range is refused below
		return x
	}
	if strings.HasPrefix(name, "(") {
		return term{}, errors.New("a sum has no brackets: give each name its own weight")
	}
	t := term{number(sign + "1"), name}
	if before != "" {
		t.weight *= number(before)
	}
	switch operator {
	case "*":
		t.weight *= number(after)
	case "/":
		t.weight /= number(after)
	}
	if plainNumber().MatchString(name) {
		t = term{t.weight * number(name), ""}
	}
	if !isFinite(t.weight) {
		return t, fmt.Errorf("the weight of %s is not finite", spell.Quote(text))
	}
	return t, nil
}
