package study

import (
	"fmt"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/params"
	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/spell"
	"github.com/timelock-sim/timelock/internal/table"
)

// remarks are the headers of columns that are for people only.
var remarks = strings.Fields("note notes remark remarks comment comments description")

// ReadScenarios reads a table with the column scenario, and one for each parameter that
// differs. An empty cell leaves its parameter as it is.
func ReadScenarios(path string, known *params.Set) (f Factor, err error) {
	f.Name = "scenario"
	file := table.File{Warn: func(text string) { f.Doubts = append(f.Doubts, text) }}
	if file.Name, file.Hints, err = table.SplitHints(path); err != nil {
		return f, err
	}
	if file.Data, err = safefile.Read(file.Name, safefile.MaxInput); err != nil {
		return f, err
	}
	header, rows, err := file.Cells(f.Name)
	if err != nil {
		return f, err
	}
	key, names := 0, make([]string, len(header.Cells))
	for i, title := range header.Cells {
		p, err := known.Find(title)
		switch folded := spell.Fold(title); {
		case folded == f.Name:
			key = i
		case err == nil && slices.Contains(names, p.Name):
			return f, fmt.Errorf("%s: the column %s comes twice", file.Place(header.Line), spell.Quote(title))
		case err == nil:
			names[i] = p.Name
		case !slices.Contains(remarks, folded) && (title != "" || slices.ContainsFunc(rows, func(r table.Row) bool { return r.Cells[i] != "" })):
			return f, fmt.Errorf("%s, column %d: %w", file.Place(header.Line), i+1, err)
		}
	}
	named := map[string]bool{"": true}
	for _, row := range rows {
		name, set := row.Cells[key], map[string]string{}
		if named[name] {
			return f, fmt.Errorf("%s: each scenario needs a name of its own", file.Place(row.Line))
		}
		for i, param := range names {
			if param != "" && row.Cells[i] != "" {
				set[param] = row.Cells[i]
			}
		}
		named[name], f.Values, f.Sets = true, append(f.Values, name), append(f.Sets, set)
	}
	if len(f.Values) == 0 {
		return f, fmt.Errorf("%s has no scenarios", file.Name)
	}
	return f, nil
}
