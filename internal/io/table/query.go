package table

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file reads columns whose types no struct gives, such as one that a command names, and chooses rows by conditions.

// Measure says what the numbers of a Series are.
type Measure uint8

const (
	Numbers Measure = iota
	// Durations are in seconds.
	Durations
	// Dates are in seconds since 1970 by the local clock, so every day has 24 hours.
	Dates
)

// Series has one number for each row that was chosen. It is NaN for an empty cell.
type Series struct {
	Measure Measure
	Values  []float64
}

// Query says what to read. A term is a column's name, or else a condition, which gives 1 where it holds and 0 elsewhere.
// Conditions may be joined, as in "wait>0 or outcome=served".
type Query struct {
	Terms []string
	// Where has the conditions that choose rows. All must hold.
	Where []string
	// TimeType is sim.Time, which this package comes before.
	TimeType reflect.Type
}

// term is a column, or if it has an operator, a condition such as outcome=AGENT|HANG or wait>0.
type term struct{ column, operator, operand string }

var conditionForm = spell.Pattern(`^(.+?)(==|!=|<=|>=|=|<|>)(.*)$`)

// IsCondition reports whether a term is a condition.
func IsCondition(text string) bool { return conditionForm().MatchString(text) }

func parseTerm(text string) term {
	m := conditionForm().FindStringSubmatch(text)
	if m == nil {
		return term{column: trim(text)}
	}
	return term{trim(m[1]), strings.Replace(m[2], "==", "=", 1), trim(m[3])}
}

func (t term) comparesText() bool { return t.operator == "=" || t.operator == "!=" }

// alternatives splits conditions that are joined by "or". Any other text stays whole, so a cell may have that word in it.
func alternatives(text string) []string {
	parts := strings.Split(text, " or ")
	if slices.ContainsFunc(parts, func(part string) bool { return !IsCondition(part) }) {
		return []string{text}
	}
	return parts
}

// Select returns a series for each of the query's terms.
func (f File) Select(q Query) ([]Series, error) {
	var terms []term
	var types []reflect.Type
	var partOf []int // for each term, the index of the text that it is from
	for i, text := range slices.Concat(q.Terms, q.Where) {
		if i >= len(q.Terms) && !IsCondition(text) {
			return nil, fmt.Errorf("%s is no condition: write it as in outcome=served or 'wait>0'", spell.Quote(text))
		}
		for _, part := range alternatives(text) {
			t := parseTerm(part)
			_, rest, hasAnd := strings.Cut(t.operand, " and ")
			if hasAnd && IsCondition(rest) {
				return nil, fmt.Errorf("%s has \"and\" in it: give each of those conditions by itself", spell.Quote(text))
			}
			terms = append(terms, t)
			types = append(types, f.typeFor(t, q.TimeType))
			partOf = append(partOf, i)
		}
	}
	// All are read at once, since which lines count as rows may depend on the columns.
	rows, err := f.readAs(terms, types)
	if err != nil {
		return nil, err
	}

	all := make([]Series, len(q.Terms)+len(q.Where))
	for i, t := range terms {
		s, err := f.evaluate(t, rows, i)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", f.Name, err)
		}
		for row, earlier := range all[partOf[i]].Values {
			s.Values[row] = max(s.Values[row], earlier)
		}
		all[partOf[i]] = s
	}
	chosen := make([]Series, len(q.Terms))
	for row := range rows.Len() {
		isLeftOut := slices.ContainsFunc(all[len(q.Terms):], func(s Series) bool { return s.Values[row] != 1 })
		if isLeftOut {
			continue
		}
		for i := range chosen {
			chosen[i].Measure = all[i].Measure
			chosen[i].Values = append(chosen[i].Values, all[i].Values[row])
		}
	}
	if chosen[0].Values == nil {
		return nil, fmt.Errorf("%s has no row%s", f.Name, describeWhere(q.Where))
	}
	return chosen, nil
}

func describeWhere(conditions []string) string {
	if len(conditions) == 0 {
		return "s"
	}
	return " in which " + spell.Clip(strings.Join(conditions, " and "))
}

// typeFor returns the first type as which all of a term's column can be read, or else the one whose error says most.
func (f File) typeFor(t term, timeType reflect.Type) reflect.Type {
	if t.comparesText() {
		return reflect.TypeFor[string]()
	}
	f.Warn = func(string) {} // the last reading will say
	isReadable := func(as reflect.Type) bool {
		_, err := f.readAs([]term{t}, []reflect.Type{as})
		return err == nil
	}
	unit := f.unitOf(t.column)
	_, isDurationUnit := vtime.Unit(unit)
	isDateUnit := unit != "" && !isDurationUnit
	isForOtherColumn := isDateUnit && f.Hints.units[spell.Fold(t.column)] == ""
	switch {
	case (unit == "" || isForOtherColumn) && isReadable(reflect.TypeFor[float64]()):
		return reflect.TypeFor[float64]()
	case !isDurationUnit && isReadable(params.DateType):
		return params.DateType
	case f.holdsDates(t):
		return params.DateType
	}
	return timeType
}

// holdsDates reports whether a term's column begins with a date, or joins two columns, as only dates do.
func (f File) holdsDates(t term) bool {
	rows, err := f.readAs([]term{t}, []reflect.Type{reflect.TypeFor[string]()})
	if err != nil || rows.Len() == 0 {
		return strings.Contains(t.column, "+")
	}
	first := rows.Index(0).Field(0)
	return !first.IsNil() && matchDate(first.Elem().String()) != nil
}

// readAs reads each term's column into a field that points to the type with the same index.
func (f File) readAs(terms []term, types []reflect.Type) (reflect.Value, error) {
	var fields []reflect.StructField
	f.Columns = map[string]string{}
	for i, t := range terms {
		name := fmt.Sprint("Column", i)
		fields = append(fields, reflect.StructField{Name: name, Type: reflect.PointerTo(types[i])})
		f.Columns[name] = t.column
	}
	return f.Read(reflect.StructOf(fields))
}

// evaluate gives the term's value in each row, from a field of the rows.
func (f File) evaluate(t term, rows reflect.Value, field int) (s Series, err error) {
	typ := rows.Type().Elem().Field(field).Type.Elem()
	var operand float64
	switch {
	case t.comparesText():
	case t.operator != "":
		operand, err = f.parseOperand(t, typ)
	case typ == params.DateType:
		s.Measure = Dates
	case params.IsTime(typ):
		s.Measure = Durations
	}
	if err != nil {
		return s, fmt.Errorf("the condition on %s: %w", spell.Quote(t.column), err)
	}
	for i := range rows.Len() {
		at := rows.Index(i).Field(field)
		x := math.NaN()
		switch {
		case t.comparesText():
			x = indicator(t.matches(at) == (t.operator == "="))
		case !at.IsNil():
			x = f.numberOf(at.Elem())
		}
		if !t.comparesText() && t.operator != "" {
			isBelow := x < operand && t.operator[0] == '<'
			isAbove := x > operand && t.operator[0] == '>'
			x = indicator(isBelow || isAbove || x == operand && strings.HasSuffix(t.operator, "="))
		}
		s.Values = append(s.Values, x)
	}
	if t.comparesText() && t.operand != "" && !slices.Contains(s.Values, indicator(t.operator == "=")) {
		f.Warn(fmt.Sprintf("%s: no row has %s in column %s", f.Name, spell.Quote(t.operand), spell.Quote(t.column)))
	}
	return s, nil
}

// matches reports whether a cell is one of the operand's alternatives, as text in any case, or as a number.
func (t term) matches(at reflect.Value) bool {
	text := ""
	if !at.IsNil() {
		text = at.Elem().String()
	}
	x, notNumber := strconv.ParseFloat(text, 64)
	for wanted := range strings.SplitSeq(t.operand, "|") {
		y, err := strconv.ParseFloat(trim(wanted), 64)
		if strings.EqualFold(text, trim(wanted)) || notNumber == nil && err == nil && x == y {
			return true
		}
	}
	return false
}

// parseOperand reads what a column of a type is compared with. A plain number has the column's unit. A column with no unit
// is taken for seconds beside a duration.
func (f File) parseOperand(t term, typ reflect.Type) (float64, error) {
	number, notNumber := strconv.ParseFloat(t.operand, 64)
	duration, notDuration := vtime.Parse(t.operand)
	switch {
	case typ == params.DateType:
	case notNumber == nil:
		return number * f.SecondsInUnit(t.column), nil
	case notDuration == nil:
		return time.Duration(duration).Seconds(), nil
	}
	v := reflect.New(typ).Elem()
	err := params.Parse(v, t.operand)
	f.Hints.zone = nil // the user has written a local time
	return f.numberOf(v), err
}

// unitOf returns the unit that a hint or its header gives a column, or "".
func (f File) unitOf(column string) string {
	_, own := headerUnit(column)
	return cmp.Or(f.Hints.units[spell.Fold(column)], own, f.Hints.units[""])
}

// SecondsInUnit returns the length of a column's unit, or 1 if it has no unit of time.
func (f File) SecondsInUnit(column string) float64 {
	unit, isDuration := vtime.Unit(f.unitOf(column))
	if !isDuration {
		return 1
	}
	return time.Duration(unit).Seconds()
}

func (f File) numberOf(v reflect.Value) float64 {
	switch {
	case v.Type() == params.DateType:
		date := v.Interface().(time.Time)
		return WallSeconds(date.In(cmp.Or(f.Hints.zone, date.Location())))
	case v.CanInt():
		return time.Duration(v.Int()).Seconds()
	}
	return v.Float()
}

// WallSeconds gives a date as a series of Dates has it.
func WallSeconds(date time.Time) float64 {
	_, offset := date.Zone()
	return float64(date.Unix()+int64(offset)) + float64(date.Nanosecond())/1e9
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
