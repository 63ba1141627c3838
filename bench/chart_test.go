package main

import (
	"bytes"
	"os"
	"testing"
)

func TestTheChartHasThePagesFigures(t *testing.T) {
	page, _ := os.ReadFile("../docs/performance.md")
	drawn, err := os.ReadFile("../docs/performance.svg")
	if want := chartPage(string(page)); !bytes.Equal(drawn, want) || bytes.Count(want, []byte("×")) < 10 {
		t.Errorf("go run ./bench -chart would draw another: %v", err)
	}
}
