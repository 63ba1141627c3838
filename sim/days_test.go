package sim

import "testing"

func TestDaysAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]Days{
		"Mon-Fri": Weekdays, "mo – fr": Weekdays, "Monday to Friday": Weekdays, "weekdays": Weekdays, "Sat/Sun": Weekend,
		"Fri-Mon": Friday | Weekend | Monday, "Tues., Thurs": Tuesday | Thursday, "Sundays & holidays": Sunday | Holiday,
		"every day": Daily, Daily.String(): Daily, "": 0,
	} {
		var got Days
		err := got.UnmarshalText([]byte(text))
		if err != nil || got != want {
			t.Errorf("%q gives %v, %v, want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"S", "1", "Mon-", "Mon-holiday", "Montag", "Mon-Wed-Fri"} {
		if new(Days).UnmarshalText([]byte(text)) == nil {
			t.Errorf("%q was read", text)
		}
	}
}
