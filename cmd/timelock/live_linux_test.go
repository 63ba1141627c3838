package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// watch starts a run with a live page, and returns the page's address and the rest of what the run says.
func watch(t *testing.T, words string) (cmd *exec.Cmd, address string, said *bufio.Reader) {
	cmd, _, _ = command(t, words+" --watch")
	cmd.Stderr = nil
	stderr, _ := cmd.StderrPipe()
	start(t, cmd)
	said = bufio.NewReader(stderr)
	line, _ := said.ReadString('\n')
	return cmd, strings.TrimSpace(strings.TrimPrefix(line, "Watch at ")), said
}

func TestAShortRunWaitsForItsPageWhoseLastFrameIsTheResult(t *testing.T) {
	b := newBrowser(t)
	want := result(t, "run harbour")
	cmd, address, said := watch(t, "run harbour")
	_, _ = said.ReadString('\n') // it says how it ended
	line, _ := said.ReadString('\n')
	if !strings.Contains(line, "for its page to be opened") {
		t.Fatal(line)
	}
	b.call("Page.navigate", map[string]any{"url": address})
	b.await("The run has finished, at ")
	b.await("Press a client for its story")
	stock := b.eval("frame.stats['yard.stock'].mean")
	if b.eval("frame.time") != want.End.Time.Seconds() || stock != want.Stats["yard.stock"].Mean || cmd.Wait() != nil {
		t.Errorf("the page has %v at %v", stock, b.eval("frame.time"))
	}
}

func TestTheLivePageSaysHowARunEnded(t *testing.T) {
	for _, c := range []struct {
		words  string
		signal os.Signal
		want   string
	}{
		{"run harbour --set lorries=0", nil, "ended in a deadlock"},
		{"run harbour --until 1d", nil, "reached its set end, at 1d"},
		{"run bank --set counters=1 --set patience=100d --max-objects 100", nil, "The run failed: "},
		{"run harbour --pace 600", os.Interrupt, "was interrupted at "},
		{"run harbour --pace 600", os.Kill, "does not answer. Trying again"},
	} {
		b := newBrowser(t)
		cmd, address, said := watch(t, c.words+" --paused")
		b.call("Page.navigate", map[string]any{"url": address})
		b.await("Step")
		// One poll fails, which must not end the page.
		b.eval("{ const real = fetch; fetch = () => { fetch = real; return Promise.reject(); }; }")
		eventually(t, 30*time.Second, "the poll has failed", func() bool { return b.eval("/native/.test(fetch)") == true })
		b.eval("toggle.click()")
		if c.signal != nil {
			eventually(t, 30*time.Second, "it runs", func() bool { return b.eval("frame.time > 0") == true })
			_ = cmd.Process.Signal(c.signal)
		}
		eventually(t, 30*time.Second, c.want, func() bool {
			text, _ := b.eval("document.body.innerText").(string)
			return strings.Contains(text, c.want)
		})
		_, _ = io.Copy(io.Discard, said)
		_ = cmd.Wait() // each has its own status
	}
}
