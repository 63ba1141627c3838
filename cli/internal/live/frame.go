package live

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel"
)

// Frame is what the page shows. Times are in seconds.
type Frame struct {
	Time     float64         `json:"time"`
	Clock    string          `json:"clock"`
	Over     bool            `json:"over"`
	Paused   bool            `json:"paused"`
	Pace     float64         `json:"pace"`
	Lag      float64         `json:"lag"`
	Events   int64           `json:"events"`
	Stats    json.RawMessage `json:"stats"`
	Monitors []monitorJSON   `json:"monitors"`
	Waiting  int             `json:"waiting"`
	Waiters  []waiterJSON    `json:"waiters"`
	Kernels  []kernelJSON    `json:"kernels"`
	// Courses has the first few levels from the start, as times and values, so that a page
	// that is opened late has whole charts.
	Courses map[string][][2]float64 `json:"courses"`
	// Scenes counts the versions of /film, so that the page fetches it only when it has changed.
	Scenes int `json:"scenes"`
	// Ending says how the run ended, if it is Over. Failed means that it ended badly.
	Ending string `json:"ending,omitzero"`
	Failed bool   `json:"failed,omitzero"`
}

type monitorJSON struct {
	Name  string          `json:"name"`
	Site  int             `json:"site"`
	State json.RawMessage `json:"state"`
}

type waiterJSON struct {
	Client  string  `json:"client"`
	Monitor string  `json:"monitor"`
	Entry   string  `json:"entry"`
	Since   float64 `json:"since"`
}

type kernelJSON struct {
	Site      int     `json:"site"`
	Lead      float64 `json:"lead"`
	Queue     int     `json:"queue"`
	Rollbacks int64   `json:"rollbacks"`
}

// show makes the frame of a halt, and now and then the film's scene, for the handlers to serve. still means that the
// run is paused.
func (s *Server) show(h probe.Halt, still bool) {
	v := h.Look("")
	at := h.At.At
	if h.Over {
		at = v.Time
	}
	f := &Frame{
		Time:    seconds(at),
		Clock:   clockOf(at),
		Events:  v.Events,
		Stats:   v.Stats,
		Waiting: v.Waiting,
	}
	for _, m := range v.Monitors {
		f.Monitors = append(f.Monitors, monitorJSON(m))
	}
	for _, w := range v.Waiters {
		f.Waiters = append(f.Waiters, waiterJSON{w.Client, w.Monitor, w.Entry, seconds(w.Since)})
	}
	for _, k := range v.Kernels {
		f.Kernels = append(f.Kernels, kernelJSON{k.Site, seconds(k.Lead), k.Queue, k.Rollbacks})
	}
	shown := s.filterStats(f)
	f.Courses = s.extendCourses(shown, f.Time)
	if !h.Over && (still || time.Since(s.filmed) >= sceneTime) {
		s.showScene(at)
	}
	f.Scenes = s.scenes
	s.frame.Store(f)
}

func (s *Server) showScene(at vtime.Time) {
	data, _ := json.Marshal(s.Film.Scene(at, 1)) // it has only numbers that are finite
	s.scene.Store(&data)
	s.filmed = time.Now()
	s.scenes++
}

func clockOf(t vtime.Time) string {
	const millisecond = vtime.Second / 1000
	return (t - t%millisecond).String()
}

func seconds(t vtime.Time) float64 { return float64(t) / float64(vtime.Second) }

const (
	// maxCourses is how many levels the page draws.
	maxCourses = 4
	// maxPoints is how many points a level's chart may have before every other one is dropped.
	maxPoints = 600
)

// sceneTime is how often the film is brought up to date.
const sceneTime = 400 * time.Millisecond

// filterStats cuts a frame's statistics down to those that are asked for. It returns the present values of the first
// few levels among them. If none were asked for, the model's own levels come before those of stock monitors.
func (s *Server) filterStats(f *Frame) map[string]float64 {
	var all kernel.Result
	_ = json.Unmarshal(f.Stats, &all.Stats) // without them there are no charts
	var names, stock []string
	for _, pattern := range s.stats {
		more, _ := study.Choose(&all, []string{pattern}) // a category may be yet to come
		names = append(names, more...)
	}
	names = study.StatisticsOf(&all, names)
	if s.stats != nil {
		chosen := map[string]kernel.Stat{}
		for _, name := range names {
			chosen[name] = all.Stats[name]
		}
		f.Stats, _ = json.Marshal(chosen) // they have just been read
	} else {
		for _, name := range slices.Sorted(maps.Keys(all.Stats)) {
			if study.IsOwn(&all, name) {
				names = append(names, name)
			} else {
				stock = append(stock, name)
			}
		}
	}
	levels := map[string]float64{}
	for _, name := range append(names, stock...) {
		stat := all.Stats[name]
		if stat.Kind == "level" && len(levels) < maxCourses && !strings.HasSuffix(name, "]") {
			levels[name] = stat.Value
		}
	}
	return levels
}

// extendCourses adds the levels' present values to their courses. It returns a new map and changes no earlier point,
// because older frames may still be being served.
func (s *Server) extendCourses(levels map[string]float64, now float64) map[string][][2]float64 {
	courses := map[string][][2]float64{}
	for name, value := range levels {
		points := s.courses[name]
		if len(points) > maxPoints {
			var half [][2]float64
			for pair := range slices.Chunk(points, 2) {
				half = append(half, pair[0])
			}
			points = half
		}
		if len(points) == 0 || points[len(points)-1][0] < now {
			points = append(points, [2]float64{now, value})
		}
		courses[name] = points
	}
	s.courses = courses
	return courses
}
