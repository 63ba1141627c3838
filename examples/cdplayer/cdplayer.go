// Package cdplayer is a CD player and its user as two statecharts, after Feng. The user
// finds the player by the name of its chart, and they talk through ports, on one site or two.
package cdplayer

import (
	sc "github.com/timelock-sim/timelock/monitor/statechart"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Tracks   int      `help:"tracks on the disc" min:"1"`
	Track    sim.Time `help:"length of a track" above:"0"`
	Think    sim.Dist `help:"time between two lines of the user's script"`
	Evenings int      `help:"times that the user goes through the script" min:"1"`
}

// Model is what timelock runs.
var Model = sim.NewModel("cdplayer", Params{
	Tracks:   4,
	Track:    3 * sim.Minute,
	Think:    sim.Exponential(2 * sim.Minute),
	Evenings: 100,
}, build).
	About("a CD player and a scripted user, as statecharts")

var (
	// These are the buttons. The value of skip is the number of tracks to go forward.
	power = sc.NewEvent[sc.None]("power")
	play  = sc.NewEvent[sc.None]("play")
	pause = sc.NewEvent[sc.None]("pause")
	stop  = sc.NewEvent[sc.None]("stop")
	skip  = sc.NewEvent[int]("skip")

	// The player announces each track that it starts.
	started = sc.NewEvent[int]("started")
	// look asks which track the display shows. The reply is 0 if there is none.
	look = sc.NewRequest[sc.None, int]("look")
)

const (
	panel sc.Port = "panel"
	hand  sc.Port = "hand"
)

// player is the player's data.
type player struct {
	Track int
	// Left is how much of the track remained at the time Since, when it last began to play.
	Left, Since sim.Time
}

// playerChart is the player. While it is on, its drive and its light are two regions, active at once.
// The tally spells gets the length of each unbroken spell of music.
func playerChart(cfg Params, spells sim.Tally) sc.Chart[player] {
	chart := sc.New[player]("player")
	chart.Ports(panel)
	off := chart.Add("off")
	on := chart.Parallel("on")

	drive := on.Add("drive")
	stopped := drive.Add("stopped")
	busy := drive.Add("busy")
	resume := drive.DeepHistory("resume")
	playing := busy.Add("playing")
	paused := busy.Add("paused")
	ended := busy.Final("ended")

	// cue goes to the start of a track, or of the nearest that there is.
	cue := func(p *player, c *sc.Context, track int) {
		p.Track = min(max(track, 1), cfg.Tracks)
		p.Left = cfg.Track
		started.Emit(c, panel, p.Track)
	}
	playing.Entry(func(p *player, c *sc.Context) { p.Since = c.Now() })
	playing.Exit(func(p *player, c *sc.Context) {
		p.Left -= c.Now() - p.Since
		spells.ObserveTime(c, c.Now()-p.Since)
	})

	// When a track ends, the first of these two transitions whose guard holds is taken.
	left := func(p *player, _ *sc.Context) sim.Time { return p.Left }
	playing.AfterFunc(left).If(func(p *player, _ *sc.Context) bool { return p.Track == cfg.Tracks }).To(ended)
	playing.AfterFunc(left).Do(func(p *player, c *sc.Context) { cue(p, c, p.Track+1) }).To(playing)
	playing.On(pause).To(paused)
	paused.On(play).To(playing)
	stopped.On(play).Do(func(p *player, c *sc.Context) { cue(p, c, 1) }).To(busy)
	busy.On(skip).Do(func(p *player, c *sc.Context) { cue(p, c, p.Track+skip.Value(c)) }).To(playing)
	busy.On(stop).To(stopped)
	busy.OnDone().To(stopped)

	// Any of these buttons turns the light on for ten seconds.
	light := on.Add("light")
	lit := light.Add("lit")
	dim := light.Add("dim")
	lit.After(10 * sim.Second).To(dim)
	for _, button := range []sc.Trigger{play, pause, stop, skip} {
		light.On(button).Local().To(lit)
	}

	// When the power comes back, the drive goes on from where it was.
	off.On(power).Via(panel).To(resume)
	on.On(power).Via(panel).To(off)
	chart.On(look).Do(func(p *player, c *sc.Context) {
		shown := 0
		if busy.Active(c) {
			shown = p.Track
		}
		look.Reply(c, c.Sender(), shown)
	})
	return chart
}

// user is the user's data: the next line of the script, and how often the script has been finished.
type user struct{ Line, Evening int }

// userChart is the user, who does one line of a script after each pause for thought.
func userChart(cfg Params, heard sim.Counter, seen sim.Tally) sc.Chart[user] {
	press := func(button sc.Event[sc.None]) func(*sc.Context) {
		return func(c *sc.Context) { button.Emit(c, hand, sc.None{}) }
	}
	jump := func(c *sc.Context) { skip.Emit(c, hand, c.Rand().IntN(4)-1) }
	glance := func(c *sc.Context) { seen.Observe(c, float64(look.Call(c, c.Peers(hand)[0], sc.None{}))) }
	script := []func(*sc.Context){
		press(power), press(play), glance, press(pause), press(power), press(power), press(play), jump, glance,
		press(stop), press(power),
	}

	chart := sc.New[user]("user")
	chart.Ports(hand)
	listening := chart.Add("listening")
	asleep := chart.Final("asleep")
	listening.Always().If(func(u *user, _ *sc.Context) bool { return u.Evening == cfg.Evenings }).To(asleep)
	listening.On(started).Do(func(_ *user, c *sc.Context) { heard.Add(c, 1) })
	think := func(_ *user, c *sc.Context) sim.Time { return cfg.Think.Time(c) }
	listening.AfterFunc(think).To(listening).Do(func(u *user, c *sc.Context) {
		script[u.Line](c)
		u.Line = (u.Line + 1) % len(script)
		if u.Line == 0 {
			u.Evening++
		}
	})
	return chart
}

func build(w *sim.World, cfg Params) error {
	sc.Start(w, "player", playerChart(cfg, w.Tally("spell")), player{}, sc.Config{})
	sc.Start(w, "user", userChart(cfg, w.Counter("tracks_started"), w.Tally("track_seen")), user{}, sc.Config{
		Links: []sc.Link{{Port: hand, To: sc.Query{Type: "player"}, ToPort: panel, Delay: 100 * sim.Millisecond}},
	})
	return nil
}
