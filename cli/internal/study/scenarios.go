package study

import (
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/table"
)

// ReadScenarios reads a table with the column scenario, and one for each parameter that
// differs. An empty cell leaves its parameter as it is.
func ReadScenarios(path string) (f Factor, err error) {
	data, err := safefile.Read(path, safefile.MaxInput)
	if err != nil {
		return f, err
	}
	foreign := 0
	text, err := table.Text(data, nil, func(line int) { foreign = line })
	if err != nil {
		return f, fmt.Errorf("%s: %w", path, err)
	} else if foreign > 0 {
		return f, fmt.Errorf("%s:%d: this line is not UTF-8: save the table as CSV in UTF-8", path, foreign)
	}
	in := csv.NewReader(strings.NewReader(text))
	head, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	if i := strings.IndexAny(head, ",;\t"); i >= 0 {
		in.Comma = rune(head[i])
	}
	header, err := in.Read()
	for i, name := range header {
		if header[i] = strings.TrimSpace(name); slices.Contains(header[:i], header[i]) {
			return f, fmt.Errorf("%s:1: the column %.40q comes twice", path, name)
		}
	}
	column := slices.IndexFunc(header, func(name string) bool { return strings.EqualFold(name, "scenario") })
	if err != nil || column < 0 {
		return f, fmt.Errorf("%s:1: the first line must name the column scenario, and the parameters that differ", path)
	}
	for f.Name = "scenario"; ; {
		row, err := in.Read()
		if len(row) == 1 && strings.TrimSpace(row[0]) == "" {
			continue
		} else if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return f, fmt.Errorf("%s:%d: a row needs %d cells, and quotes round any that has a %q in it", path, bad.StartLine, len(header), in.Comma)
		} else if err != nil {
			break
		}
		line, _ := in.FieldPos(0)
		name, set := strings.TrimSpace(row[column]), map[string]string{}
		for i, cell := range row {
			if cell = strings.TrimSpace(cell); i != column && cell != "" {
				set[header[i]] = cell
			}
		}
		switch {
		case name == "" && len(set) == 0:
		case name == "" || slices.Contains(f.Values, name):
			return f, fmt.Errorf("%s:%d: each scenario needs a name of its own", path, line)
		default:
			f.Values, f.Sets = append(f.Values, name), append(f.Sets, set)
		}
	}
	if len(f.Values) == 0 {
		return f, fmt.Errorf("%s has no scenarios", path)
	}
	return f, nil
}
