package spell

import (
	"strings"
	"testing"
)

func TestANearMissGetsASuggestion(t *testing.T) {
	err := Unknown("mode", "timewrap", []string{"timelock", "timewarp"})
	if !strings.Contains(err.Error(), `did you mean "timewarp"`) {
		t.Error(err)
	}
}

func TestSnakeKeepsAnAbbreviationTogether(t *testing.T) {
	if got := Snake("MTBFHours") + " " + Snake("CraneTime"); got != "mtbf_hours crane_time" {
		t.Error(got)
	}
}
