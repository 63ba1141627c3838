package live

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/cli/internal/page"
	"github.com/timelock-sim/timelock/internal/probe"
)

// Server serves the live page on loopback.
type Server struct {
	// URL holds the token, without which nothing is served.
	URL         string
	host, token string
	model       string
	pacer       *Pacer
	frame       atomic.Pointer[Frame]
	http        http.Server
	seen        atomic.Bool
	served      chan struct{}
	courses     map[string][][2]float64
}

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

// Serve shows the run that pacer steers. Port 0 is any free one.
func Serve(model string, port int, pacer *Pacer) (*Server, error) {
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		return nil, err
	}
	s := &Server{host: listener.Addr().String(), token: rand.Text(), model: model, pacer: pacer, served: make(chan struct{})}
	s.URL = fmt.Sprintf("http://%s/?token=%s", s.host, s.token)
	s.frame.Store(new(Frame))
	pacer.show = s.show

	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", s.servePage)
	routes.HandleFunc("GET /frame", s.serveFrame)
	routes.HandleFunc("POST /control", s.control)
	s.http.Handler, s.http.ReadHeaderTimeout = s.guard(routes), 10*time.Second
	go func() {
		defer close(s.served)
		_ = s.http.Serve(listener) // it ends with Close
	}()
	return s, nil
}

// Close ends the server, after a moment in which an open page gets the last frame.
func (s *Server) Close() {
	if s.pacer.ctx.Err() == nil && s.seen.Load() {
		time.Sleep(4 * frameTime)
	}
	s.http.Close()
	<-s.served
}

// guard keeps other sites' pages out: by a name rebound to loopback, by a request
// from another origin, or by a guess.
func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		origin := r.Header.Get("Origin")
		if r.Host != s.host || origin != "" && origin != "http://"+s.host || subtle.ConstantTimeCompare([]byte(r.URL.Query().Get("token")), []byte(s.token)) != 1 {
			http.Error(w, "open the address that timelock printed, token and all", http.StatusForbidden)
			return
		}
		for name, value := range map[string]string{"Cache-Control": "no-store", "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"} {
			w.Header().Set(name, value)
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Server) servePage(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = w.Write(page.Live(s.model)) // a viewer who has left is no fault
}

func (s *Server) serveFrame(w http.ResponseWriter, _ *http.Request) {
	f := *s.frame.Load()
	s.seen.Store(true)
	s.pacer.mu.Lock()
	f.Paused, f.Pace, f.Lag = s.pacer.paused, s.pacer.pace, s.pacer.lag.Seconds()
	s.pacer.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(f)
}

func (s *Server) control(w http.ResponseWriter, r *http.Request) {
	p, query := s.pacer, r.URL.Query()
	switch pace, err := strconv.ParseFloat(query.Get("pace"), 64); query.Get("do") {
	case "pause":
		p.change(func() { p.paused = true })
	case "go":
		p.change(func() { p.paused, p.steps = false, 0 })
	case "step":
		p.change(func() { p.paused, p.steps = true, p.steps+1 })
	case "pace":
		if err != nil || !(pace >= 0) || math.IsInf(pace, 0) {
			http.Error(w, "the pace must be a number, or 0 for as fast as possible", http.StatusBadRequest)
			return
		}
		p.change(func() { p.pace = pace })
	default:
		http.Error(w, "do must be pause, go, step or pace", http.StatusBadRequest)
	}
}

func (s *Server) show(h probe.Halt) {
	v, at := h.Look(""), h.At.At
	if h.Over {
		at = v.Time
	}
	f := &Frame{Time: float64(at) / 1e9, Clock: (at - at%1e6).String(), Over: h.Over, Events: v.Events, Stats: v.Stats, Waiting: v.Waiting}
	for _, m := range v.Monitors {
		f.Monitors = append(f.Monitors, monitorJSON(m))
	}
	for _, w := range v.Waiters {
		f.Waiters = append(f.Waiters, waiterJSON{w.Client, w.Monitor, w.Entry, float64(w.Since) / 1e9})
	}
	for _, k := range v.Kernels {
		f.Kernels = append(f.Kernels, kernelJSON{k.Site, float64(k.Lead) / 1e9, k.Queue, k.Rollbacks})
	}
	f.Courses = s.extend(f)
	s.frame.Store(f)
}

const maxCourses, maxPoints = 4, 600

// extend adds a frame's levels to their courses. Frames that are being served keep theirs.
func (s *Server) extend(f *Frame) map[string][][2]float64 {
	var stats map[string]struct {
		Kind  string
		Value float64
	}
	_ = json.Unmarshal(f.Stats, &stats) // without them there are no charts
	courses := map[string][][2]float64{}
	for _, name := range slices.Sorted(maps.Keys(stats)) {
		if stats[name].Kind != "level" || len(courses) == maxCourses {
			continue
		}
		points := s.courses[name]
		if len(points) > maxPoints {
			var half [][2]float64
			for pair := range slices.Chunk(points, 2) {
				half = append(half, pair[0])
			}
			points = half
		}
		if len(points) == 0 || points[len(points)-1][0] < f.Time {
			points = append(points, [2]float64{f.Time, stats[name].Value})
		}
		courses[name] = points
	}
	s.courses = courses
	return courses
}
