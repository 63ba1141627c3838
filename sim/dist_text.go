package sim

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// ParseDist reads a distribution, such as "triangular(2m,5m,9m)", or a plain
// number or duration as a constant.
func ParseDist(text string) (d Dist, err error) {
	d, doubt, err := parseDist(text)
	if err != nil && doubt != "" {
		err = fmt.Errorf("%w; %s", err, doubt)
	}
	return d, err
}

// This lets a parameter of type Dist warn of a number that may have lost its unit.
func init() {
	params.Doubters[reflect.TypeFor[Dist]()] = func(text string) string {
		_, doubt, _ := parseDist(text) // the parameter reports the error
		return doubt
	}
}

// logParameters are those of a lognormal's logarithm, under Python's names or R's.
var logParameters = spell.Pattern(`^ *(?:mu|meanlog) *= *([-+.\de]+) *, *(?:sigma|sdlog) *= *([-+.\de]+) *$`)

// parseDist is ParseDist that also returns a warning, doubt, if some values have a unit and others lack one. In
// "uniform(2,5m)" the 2 is read as seconds, though minutes were probably meant.
func parseDist(text string) (d Dist, doubt string, err error) {
	sample := sampleForm().FindStringSubmatch(text)
	if sample != nil {
		d, err = parseSample(sample[1])
		return d, "", err
	}
	body, bounds, bounded := strings.Cut(strings.ToLower(strings.TrimSpace(text)), "within")
	name, list, called := strings.Cut(strings.TrimSpace(body), "(")
	if !called {
		name, list = "constant", name+")"
	}
	var names []string
	for _, f := range families {
		names = append(names, f.name)
	}
	name, err = spell.Find("distribution", name, names)
	if err != nil {
		return d, "", err
	}
	list, closed := strings.CutSuffix(list, ")")
	if !closed {
		return d, "", fmt.Errorf("%s lacks its closing bracket", spell.Quote(text))
	}
	d.family = family(slices.Index(names, name))
	if d.family == unreadSample {
		return d, "", fmt.Errorf("%s: limit a sample with conditions, as in sample(calls.csv, talk, talk>0)", spell.Quote(text))
	}
	ofLog := logParameters().FindStringSubmatch(list)
	if d.family == logNormal && ofLog != nil {
		list = ofLog[1] + "," + ofLog[2]
	}

	var bare string // the first number that could have had a unit, and has none
	read := func(into *[]float64, word string) {
		isShape := into == &d.args && len(d.args) < families[d.family].shapes
		takesUnit := into != &d.weights && !isShape
		x, notNumber := strconv.ParseFloat(strings.TrimSpace(word), 64)
		if notNumber != nil {
			t, notTime := ParseTime(word)
			x, d.timed = t.Seconds(), true
			if notTime != nil && err == nil {
				err = fmt.Errorf("in %s: %s is neither a number nor a duration",
					spell.Quote(text), spell.Quote(strings.TrimSpace(word)))
			}
		} else if takesUnit && x != 0 && !math.IsInf(x, 0) {
			bare = cmp.Or(bare, spell.Clip(strings.TrimSpace(word)))
		}
		*into = append(*into, x)
	}
	for word := range strings.SplitSeq(list, ",") {
		if d.family == choice {
			value, weight, weighted := strings.Cut(word, ":")
			word = value
			if !weighted {
				weight = "1"
			}
			read(&d.weights, weight)
		}
		read(&d.args, word)
	}
	if d.family == logNormal && ofLog != nil {
		d.args = momentsOfLog(d.args[0], d.args[1])
	}
	if d.family == betaFamily && len(d.args) == 2 {
		d.args = append(d.args, 0, 1)
	}
	if bounded {
		least, most, _ := strings.Cut(bounds, "..")
		read(&d.bounds, least)
		read(&d.bounds, most)
	}
	if err != nil {
		return d, "", err
	}
	if d.timed && bare != "" {
		doubt = fmt.Sprintf("in %s, %s has no unit, and is read as seconds: write one, as in %[2]ss or %[2]sm",
			spell.Quote(text), bare)
	}
	err = d.prepare()
	return d, doubt, err
}

// String gives the text that ParseDist reads.
func (d Dist) String() string {
	if d.family == unreadSample {
		return "sample(" + d.sampleText() + ")"
	}
	show := func(x float64, timed bool) string {
		t := Seconds(x)
		if timed && math.Abs(x) < 1e9 && t.Seconds() == x {
			return t.String()
		}
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	f := families[d.family]
	var words []string
	for i, x := range d.args {
		word := show(x, d.timed && i >= f.shapes)
		if i < len(d.weights) {
			word += ":" + show(d.weights[i], false)
		}
		words = append(words, word)
	}
	text := f.name + "(" + strings.Join(words, ",") + ")"
	if d.family == constant && len(words) <= 1 {
		text = append(words, "0")[0]
	}
	if d.bounds != nil {
		text += " within " + show(d.bounds[0], d.timed) + ".." + show(d.bounds[1], d.timed)
	}
	return text
}

// MarshalText gives the same as String.
func (d Dist) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads what ParseDist reads.
func (d *Dist) UnmarshalText(text []byte) (err error) {
	*d, err = ParseDist(string(text))
	return err
}
