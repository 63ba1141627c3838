package main

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// chartPage draws the speed-ups of the performance page, so that the picture always has its figures.
func chartPage(page string) []byte {
	const width, left, rowHeight, perDoubling = 900, 510, 20, 60
	var body bytes.Buffer
	xOf := func(ratio float64) float64 { return left + perDoubling*(1+math.Log2(ratio)) }
	y := 10
	for section := range strings.SplitSeq(page, "\n## ") {
		title, rest, _ := strings.Cut(section, "\n")
		if title != "Against peers" && title != "On two cores" {
			continue
		}
		y += 28
		fmt.Fprintf(&body, `<text x="10" y="%d" font-weight="bold">%s</text>`+"\n", y, title)
		top := y + 4
		for _, row := range speedRow.FindAllStringSubmatch(rest, -1) {
			y += rowHeight
			ratio, _ := strconv.ParseFloat(row[3], 64) // the pattern has checked it
			from := xOf(1)
			to := xOf(ratio)
			colour := "#1f77b4"
			if ratio < 1 {
				from, to = to, from
				colour = "#d9730d"
			}
			label := html.EscapeString(strings.ReplaceAll(row[1], "`", "") + ", against " + row[2])
			fmt.Fprintf(&body, `<text x="%d" y="%d" text-anchor="end">%s</text>`, left-8, y, label)
			fmt.Fprintf(&body, `<rect x="%.1f" y="%d" width="%.1f" height="13" fill="%s"/>`, from, y-11, to-from, colour)
			fmt.Fprintf(&body, `<text x="%.1f" y="%d">%.3g×</text>`+"\n", to+5, y, ratio)
		}
		fmt.Fprintf(&body, `<path d="M%.0f %dV%d" stroke="#555"/>`+"\n", xOf(1), top, y+6)
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13">
<rect width="100%%" height="100%%" fill="white"/>
<text x="%[1]d" dx="-10" y="20" text-anchor="end" fill="#555">Their time over ours, on a log scale. To the left of the line, we lose.</text>
%[3]s</svg>
`, width, y+16, &body)
}

// speedRow matches a row of a table of times. Its groups are the work, what it is set against, and the ratio.
var speedRow = regexp.MustCompile(`(?m)^\| (.+) \| .+ s \| (.+) \| .+ s \| ([\d.]+) \|$`)

// drawChart writes docs/performance.svg.
func drawChart(root string) error {
	page, err := os.ReadFile(filepath.Join(root, "docs", "performance.md"))
	if err != nil {
		return err
	}
	return safefile.Write(filepath.Join(root, "docs", "performance.svg"), chartPage(string(page)))
}
