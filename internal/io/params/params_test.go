package params

import (
	"math/big"
	"reflect"
	"strings"
	"testing"
)

type quay struct {
	CraneRate float64 `min:"0"`
	Name      string
}

func TestSettingsReadBackAndLeaveTheDefaultsAlone(t *testing.T) {
	defaults := quay{1, "north"}
	set, err := Resolve(reflect.ValueOf(&defaults).Elem(), map[string]string{"crane_rate": "0.30000000000000004"})
	if err != nil || set.Params[0].Text() != "0.30000000000000004" || set.Params[1].Text() != "north" || defaults.CraneRate != 1 {
		t.Errorf("got %+v, %v", set, err)
	}
}

func TestABadSettingIsNamed(t *testing.T) {
	for name, value := range map[string]string{"crane_rate": "-1", "crane_rat": "1"} {
		_, err := Resolve(reflect.ValueOf(quay{}), map[string]string{name: value})
		if err == nil || !strings.Contains(err.Error(), "crane_rate") {
			t.Errorf("%s=%s gave %v", name, value, err)
		}
	}
}

func TestAValueThatIsUnmarshalledInPlaceIsNotShared(t *testing.T) {
	defaults := struct{ Big big.Int }{*big.NewInt(7)}
	var all []*Set
	for _, text := range []string{"1", "2"} {
		set, err := Resolve(reflect.ValueOf(&defaults).Elem(), map[string]string{"big": text})
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, set)
	}
	if got := all[0].Params[0].Text() + all[1].Params[0].Text() + defaults.Big.String(); got != "127" {
		t.Error(got)
	}
}
