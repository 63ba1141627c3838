package study

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/sim"
)

// Constraint is a limit on the mean of an outcome, or of a sum.
type Constraint struct {
	Outcome string `json:"outcome"`
	// Relation is ">=" or "<=".
	Relation string  `json:"relation"`
	Limit    float64 `json:"limit"`
	// Tolerance is how near the limit a mean may be, and still be judged wrongly. It is 0 until a search has chosen one.
	Tolerance float64 `json:"tolerance,omitzero"`
	// Text is the constraint as it was written, without its tolerance.
	Text string `json:"text"`
	// timed means that the limit was given as a duration.
	timed bool
}

var constraintForm = spell.Pattern(`^\s*((\S.*?)\s*(>=|<=|≥|≤)\s*(.+?))\s*(?:(?:±|\+-)\s*(.+?))?\s*$`)

// ParseConstraint reads OUTCOME>=X or OUTCOME<=X, which may end in a tolerance, as in wait<=60s+-2s.
func ParseConstraint(text string) (c Constraint, err error) {
	m := constraintForm().FindStringSubmatch(text)
	if m == nil {
		return c, fmt.Errorf("--subject-to %s: write it as 'wait<=1m' or 'served>=0.8', in quotes for the shell", spell.Clip(text))
	}
	c = Constraint{Text: m[1], Outcome: m[2], Relation: strings.NewReplacer("≥", ">=", "≤", "<=").Replace(m[3])}
	c.Limit, c.timed, err = parseLimit(m[4])
	if err == nil && m[5] != "" {
		c.Tolerance, _, err = parseLimit(m[5])
	}
	if strings.HasSuffix(m[5], "%") && !strings.HasSuffix(m[4], "%") {
		c.Tolerance *= math.Abs(c.Limit)
	}
	if err == nil && m[5] != "" && c.Tolerance <= 0 {
		err = fmt.Errorf("a tolerance must be above 0")
	}
	if err != nil {
		return c, fmt.Errorf("--subject-to %s: %w", spell.Clip(text), err)
	}
	return c, nil
}

// parseLimit reads a number, a percentage or a duration.
func parseLimit(text string) (x float64, timed bool, err error) {
	digits, isPercentage := strings.CutSuffix(text, "%")
	x, err = strconv.ParseFloat(strings.TrimSpace(digits), 64)
	if isPercentage {
		x /= 100
	}
	if err == nil && isFinite(x) {
		return x, false, nil
	}
	t, err := sim.ParseTime(text)
	if err != nil || t == sim.Forever {
		return 0, false, fmt.Errorf("%s is no number, percentage or duration", spell.Quote(text))
	}
	return t.Seconds(), true, nil
}

// margin returns by how much a figure is on the right side of the limit.
func (c Constraint) margin(x float64) float64 {
	if c.Relation == "<=" {
		return c.Limit - x
	}
	return x - c.Limit
}

// usualTolerance is 2% of the limit. A limit between a half and 1 is likely to be a share, of which the rest is what
// matters: 0.99 is strict, and 2% of it would swallow that.
func (c Constraint) usualTolerance() float64 {
	const share, forZero = 0.02, 0.01
	size := math.Abs(c.Limit)
	if size > 0.5 && size < 1 && !c.timed {
		size = 1 - size
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(share*size, 'g', 6, 64), 64)
	return cmp.Or(rounded, forZero)
}
