package table_test

import (
	"testing"
	"time"

	"github.com/timelock-sim/timelock/sim"
)

func alternatives(choice, fallback string) string {
	return `<m:AlternateContent xmlns:m="http://schemas.openxmlformats.org/markup-compatibility/2006">` +
		`<m:Choice Requires="x">` + choice + `</m:Choice><m:Fallback>` + fallback + `</m:Fallback></m:AlternateContent>`
}

func TestAllMarkupThatTheStandardAllowsIsRead(t *testing.T) {
	h := cells("ship", "stay", "load")
	with := func(below string) string { return book{rows: [][]string{h, cells("a", "1h")}, below: below}.String() }
	means[stay](t, sim.Table{}, []meaning{
		{book{rows: [][]string{h, cells("a", styled(4, 2))}, firstStyle: alternatives("<xf/>", "<xf/>")}.String(), "", "a/2h/none", ""},
		{with(`<row r="2">` + alternatives(`<c r="C2"><v>1</v></c>`, `<c r="C2"><v>7</v></c>`) + `</row>`), "", "a/1h/7", ""},
		{with(`<d:from xmlns:d="drawing"><d:row>1</d:row><d:c><v>1</v></d:c></d:from>`), "", "a/1h/none", ""},
		{with(`<row r="2"><c r="B2"><v>5</v></c></row>`), "", "", "damaged"},
		{book{rows: [][]string{h, cells("a", "1h")}, sheets: `<sheet name="Module" id=""/>`}.String(), "", "a/1h/none", ""},
		{sheetOf(h, cells("a", "1h", `t="inlineStr"><v>12</v><is><t>12</t></is></c>`)), "", "a/1h/12", ""},
		{sheetOf(h, cells("a", "1h", `><is><t>9</t></is><v>12</v></c>`)), "", "a/1h/12", ""},
		{sheetOf(h, cells("a", styled(10, 2.5)), cells("b", styled(11, 30))), "", "a/2h30m/none b/30m/none", ""},
		{sheetOf(h, cells("a", styled(12, 1)), cells("b", styled(13, 2)), cells("c", styled(14, 3)), cells("d", styled(15, 4))), "",
			"a/1h/none b/2h/none c/3h/none d/4h/none", ""},
		{sheetOf(h, cells("a_x000D_\nb_xD83D__xDEA2__x005F_x0041_", "1h")), "", "a\nb🚢_x0041_/1h/none", ""},
		{sheetOf(h, cells(1234567890123456, "1h"), cells(styled(0, "1.234567890123457E+15"), "1h")), "",
			"1234567890123456/1h/none 1234567890123457/1h/none", ""},
	})
}

func TestAStrictDateIsRoundedAndMayStandInBothColumns(t *testing.T) {
	zero := sim.Table{Zero: time.Date(2026, 4, 1, 0, 0, 0, 0, time.UTC)}
	means[arrival](t, zero, []meaning{
		{sheetOf(cells("at"), cells(`t="d"><v>2026-04-01T23:59:59.99999979045242400</v></c>`)), "", "{1d}", ""},
	})
	zero.Columns = map[string]string{"At": "date+time"}
	means[arrival](t, zero, []meaning{
		{sheetOf(cells("date", "time"), cells(styled(3, 46113.25), styled(6, 46113.25)), cells(styled(3, 46114), styled(6, 46114))),
			"", "{6h} {1d}", ""},
		{"date,time|2026-04-01 06:00,2026-04-01 06:00|2026-04-02,2026-04-02 07:00", "", "{6h} {1d7h}", ""},
		{"date,time|2026-04-01,2026-04-02 07:00", "", "", "line 2"},
	})
}

func TestARowOfUnitsIsNoEmptyRowInSilence(t *testing.T) {
	type loose struct {
		Count int `column:",optional"`
	}
	means[loose](t, sim.Table{}, []meaning{
		{"count,speed,stay|-,(kn),h|3,12,2", "", "{3}", "holds only units"},
		{"count,speed|-,-|3,12", "", "{3}", "holds only units"},
		{"count,speed|-,-|-,-|3,12", "", "{0} {3}", "holds only units"},
		{"count,volume|,m3|3,12", "", "{0} {3}", "If it holds units, delete it"},
		{"count,size|,S|3,M", "", "{0} {3}", "If it holds units, delete it"},
		{"count,speed|,kn|3,12", "", "{0} {3}", "If it holds units, delete it"},
		{"count,speed|,11|3,12", "", "{0} {3}", ""},
	})
}
