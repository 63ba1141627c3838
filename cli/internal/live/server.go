package live

import (
	"cmp"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"math"
	"net"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/cli/internal/film"
	"github.com/timelock-sim/timelock/cli/internal/page"
)

// Server serves the live page on loopback.
type Server struct {
	// URL holds the token, without which nothing is served.
	URL string
	// Film is for the caller to attach to the run.
	Film *film.Film
	// scene is the film's JSON as of the wall time filmed, and scenes counts its versions.
	scene  atomic.Pointer[[]byte]
	filmed time.Time
	scenes int
	// stats are the patterns of the statistics to show.
	stats       []string
	host, token string
	model       string
	pacer       *Pacer
	frame       atomic.Pointer[Frame]
	http        http.Server
	// opened is when the server began. These tell that some page has fetched a frame, the last frame, and after that the film.
	opened                    time.Time
	seen, sawEnd, sawLastFilm *milestone
	// served is closed when the HTTP server has stopped.
	served chan struct{}
	// courses has the points of each level's chart so far.
	courses map[string][][2]float64
}

// Serve shows the run that pacer steers. Port 0 is any free one, and no patterns are all statistics. follow
// names the clients whose stories must be kept.
func Serve(model string, port int, pacer *Pacer, stats, follow []string) (*Server, error) {
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		return nil, err
	}
	s := &Server{
		host:        listener.Addr().String(),
		token:       rand.Text(),
		model:       model,
		stats:       stats,
		Film:        film.NewLive(follow...),
		opened:      time.Now(),
		seen:        newMilestone(),
		sawEnd:      newMilestone(),
		sawLastFilm: newMilestone(),
		pacer:       pacer,
		served:      make(chan struct{}),
	}
	s.URL = fmt.Sprintf("http://%s/?token=%s", s.host, s.token)
	s.frame.Store(new(Frame))
	pacer.show = s.show

	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", s.servePage)
	routes.HandleFunc("GET /frame", s.serveFrame)
	routes.HandleFunc("GET /film", s.serveFilm)
	routes.HandleFunc("POST /control", s.control)
	s.http.Handler = s.guard(routes)
	s.http.ReadHeaderTimeout = 10 * time.Second
	go func() {
		defer close(s.served)
		_ = s.http.Serve(listener) // it ends with Finish
	}()
	return s, nil
}

// guard keeps other web sites out. The host must be ours, which stops a name that is rebound to loopback. The origin
// must be ours if there is one. And the token must be right, which stops one who has guessed the port.
func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		origin := r.Header.Get("Origin")
		isOurOrigin := origin == "" || origin == "http://"+s.host
		hasToken := subtle.ConstantTimeCompare([]byte(r.URL.Query().Get("token")), []byte(s.token)) == 1
		if r.Host != s.host || !isOurOrigin || !hasToken {
			http.Error(w, "open the address that timelock printed, token and all", http.StatusForbidden)
			return
		}
		for name, value := range map[string]string{
			"Cache-Control":          "no-store",
			"Referrer-Policy":        "same-origin",
			"X-Content-Type-Options": "nosniff",
			"X-Frame-Options":        "DENY",
		} {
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
	s.seen.reach()
	if f.Over {
		s.sawEnd.reach()
	}
	s.pacer.mu.Lock()
	f.Lag = s.pacer.lag.Seconds()
	f.Paused = s.pacer.paused
	f.Pace = s.pacer.pace
	s.pacer.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(f)
}

func (s *Server) serveFilm(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(*cmp.Or(s.scene.Load(), new([]byte("null"))))
	if s.sawEnd.isReached() {
		s.sawLastFilm.reach()
	}
}

// control serves the page's buttons.
func (s *Server) control(w http.ResponseWriter, r *http.Request) {
	p := s.pacer
	query := r.URL.Query()
	pace, err := strconv.ParseFloat(query.Get("pace"), 64)
	switch query.Get("do") {
	case "pause":
		p.change(func() { p.paused = true })
	case "go":
		p.change(func() {
			p.paused = false
			p.steps = 0
		})
	case "step":
		p.change(func() {
			p.paused = true
			p.steps++
		})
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
