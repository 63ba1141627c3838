package page

import (
	"strings"
	"testing"
)

func TestAModelsTextStaysText(t *testing.T) {
	const text = "</script><marquee>"
	var report strings.Builder
	err := Report(&report, text, map[string]string{"about": text})
	if err != nil || strings.Contains(report.String()+string(Live(text)), "<marquee>") {
		t.Errorf("the markup got through, or %v", err)
	}
}
