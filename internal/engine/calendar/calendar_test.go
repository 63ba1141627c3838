package calendar

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

const (
	minute = 60 * vtime.Second
	hour   = 60 * minute
)

func dayOf(year int, month time.Month, day int) Day {
	return DayOf(time.Date(year, month, day, 0, 0, 0, 0, time.UTC))
}

func zone(t *testing.T, name string) *time.Location {
	z, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return z
}

func TestASkippedTimeIsTheJumpAndARepeatedOneItsFirstComing(t *testing.T) {
	for _, c := range []struct {
		zone  string
		day   Day
		clock vtime.Time
		want  string
	}{
		{"Europe/Berlin", dayOf(2026, 3, 29), 2*hour + 30*minute, "2026-03-29T03:00:00+02:00"},
		{"Europe/Berlin", dayOf(2026, 3, 29), 8 * hour, "2026-03-29T08:00:00+02:00"},
		{"Europe/Berlin", dayOf(2026, 10, 25), 2*hour + 30*minute, "2026-10-25T02:30:00+02:00"},
		{"Europe/Berlin", dayOf(2026, 10, 25), 3 * hour, "2026-10-25T03:00:00+01:00"},
		{"America/New_York", dayOf(2026, 3, 8), 2*hour + 30*minute, "2026-03-08T03:00:00-04:00"},
		{"America/New_York", dayOf(2026, 11, 1), hour + 30*minute, "2026-11-01T01:30:00-04:00"},
		{"America/Havana", dayOf(2026, 3, 8), 0, "2026-03-08T01:00:00-04:00"},
	} {
		got := instant(c.day, c.clock, zone(t, c.zone)).Format(time.RFC3339)
		if got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

// The naive timetable reads the wall clock every half hour, and never lets it go back.
func TestATimetableFollowsTheWallClock(t *testing.T) {
	const half = 30 * minute
	r := rand.New(rand.NewPCG(1, 2))
	for trial := range 200 {
		name := []string{"Europe/Berlin", "America/Havana", "Australia/Lord_Howe", "UTC"}[trial%4]
		first := []Day{dayOf(2026, 3, 5), dayOf(2026, 3, 26), dayOf(2026, 9, 30), dayOf(2026, 10, 22), dayOf(2090, 3, 20)}[trial%5]
		c := New(first, 5*hour, zone(t, name), []Day{first + Day(r.IntN(9))})
		var spans []Span
		for range r.IntN(4) {
			kinds := Kinds(r.IntN(256) * min(r.IntN(4), 1))
			spans = append(spans, Span{kinds, first + Day(r.IntN(9)), half * vtime.Time(r.IntN(48)), half * vtime.Time(r.IntN(49)), 1})
		}
		table := c.NewTimetable(spans)

		var wall, next vtime.Time
		var before float64
		for now := vtime.Time(0); now < 14*DayLength; now += half {
			date := c.Date(now)
			wall = max(wall, vtime.Time(DayOf(date)-first)*DayLength+vtime.Time(date.Hour())*hour+vtime.Time(date.Minute())*minute)
			want := 0.0
			for day := first - 1; day < first+15; day++ {
				clock := wall - vtime.Time(day-first)*DayLength
				for _, s := range spans {
					if (s.Kinds&c.KindOf(day) != 0 || s.Kinds == 0 && s.Day == day) && s.From <= clock && clock < s.end() {
						want++
					}
				}
			}
			if want != before && now < next {
				t.Fatalf("%s, %+v: it changes at %v, and said not before %v", name, spans, date, c.Date(next))
			}
			before, next = table.At(now)
			if before != want || next <= now {
				t.Fatalf("%s, %+v: at %v it gives %v until %v, want %v", name, spans, date, before, c.Date(next), want)
			}
		}
	}
}
