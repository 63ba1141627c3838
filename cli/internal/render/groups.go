package render

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
)

// When there are more than manyStatistics, each set of minGroupSize or more with like names is shown as one row.
const (
	manyStatistics = 60
	minGroupSize   = 8
)

// groupNames parts the names of statistics into those that are shown alone, and groups. A group's key is the pattern
// with which --stat would show its members: "sold[*]" for the categories of one statistic, or "*.wait" for the same
// statistic of many monitors.
func groupNames(names []string) (alone []string, groups map[string][]string) {
	patternOf := func(name string) string {
		if whole, _, ok := strings.Cut(name, "["); ok {
			return whole + "[*]"
		}
		_, rest, _ := strings.Cut(name, ".")
		return "*." + rest
	}
	alone = []string{}
	groups = map[string][]string{}
	for _, name := range names {
		groups[patternOf(name)] = append(groups[patternOf(name)], name)
	}
	maps.DeleteFunc(groups, func(pattern string, members []string) bool {
		return len(names) <= manyStatistics || len(members) < minGroupSize || pattern == "*."
	})
	for _, name := range names {
		if groups[patternOf(name)] == nil {
			alone = append(alone, name)
		}
	}
	return alone, groups
}

// writeGroups prints a row for each group, with the lowest, the median and the highest value of its members.
func writeGroups(w io.Writer, groups map[string][]string, valueOf func(name string) (x float64, unit string)) error {
	if len(groups) == 0 {
		return nil
	}
	show := func(name string) string {
		x, unit := valueOf(name)
		size, unit := scaleOf(x, unit)
		return strings.TrimSpace(Figure(x/size) + " " + unit)
	}
	rows := [][]string{nil, {"group, for --stat", "statistics", "lowest", "median", "highest", "which is"}}
	for _, pattern := range slices.Sorted(maps.Keys(groups)) {
		names := slices.DeleteFunc(slices.Clone(groups[pattern]), func(name string) bool {
			x, _ := valueOf(name)
			return math.IsNaN(x)
		})
		slices.SortStableFunc(names, func(a, b string) int {
			x, _ := valueOf(a)
			y, _ := valueOf(b)
			return cmp.Compare(x, y)
		})
		row := []string{pattern, fmt.Sprint(len(groups[pattern]))}
		if n := len(names); n > 0 {
			row = append(row, show(names[0]), show(names[n/2]), show(names[n-1]), names[n-1])
		}
		rows = append(rows, row)
	}
	return Table(w, "lrrrrl", rows)
}
