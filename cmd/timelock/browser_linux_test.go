package main

import (
	"bufio"
	"encoding/base64"
	"encoding/json"
	"flag"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

var screenshots = flag.String("screenshots", "", "a folder for pictures of the pages")

// browser drives one tab of headless Chromium, by the DevTools protocol on a pipe.
type browser struct {
	*testing.T
	to      io.Writer
	from    *bufio.Reader
	calls   int
	session string
	// faults has the console's errors, and requests the addresses that were asked for.
	faults, requests []string
}

func newBrowser(t *testing.T) *browser {
	need(t, "chromium")
	theirIn, to, _ := os.Pipe()
	from, theirOut, _ := os.Pipe()
	profile, _ := os.MkdirTemp("", "timelock-chromium-")
	args := strings.Fields(`--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
		--disable-component-update --disable-sync --remote-debugging-pipe --window-size=1180,900 --hide-scrollbars`)
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it will not start as root otherwise
	}
	cmd := exec.Command("chromium",
		append(args, "--user-data-dir="+profile, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")...)
	cmd.ExtraFiles = []*os.File{theirIn, theirOut}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	start(t, cmd)
	theirIn.Close()
	theirOut.Close()
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
		to.Close()
		from.Close()
		os.RemoveAll(profile)
	})
	_ = from.SetReadDeadline(time.Now().Add(3 * time.Minute))
	b := &browser{T: t, to: to, from: bufio.NewReader(from)}
	target := b.call("Target.createTarget", map[string]any{"url": "about:blank"})["targetId"]
	b.session, _ = b.call("Target.attachToTarget", map[string]any{"targetId": target, "flatten": true})["sessionId"].(string)
	for _, domain := range []string{"Runtime", "Log", "Network", "Page"} {
		b.call(domain+".enable", map[string]any{})
	}
	return b
}

func (b *browser) call(method string, params map[string]any) map[string]any {
	b.Helper()
	b.calls++
	message := map[string]any{"id": b.calls, "method": method, "params": params}
	if b.session != "" {
		message["sessionId"] = b.session
	}
	data, _ := json.Marshal(message)
	_, _ = b.to.Write(append(data, 0))
	for {
		line, err := b.from.ReadString(0)
		var m struct {
			ID     int
			Method string
			Result map[string]any
			Params struct{ Request struct{ URL string } }
		}
		if err != nil {
			b.Fatalf("%s: %v", method, err)
		}
		_ = json.Unmarshal([]byte(line[:len(line)-1]), &m)
		switch m.Method {
		case "Network.requestWillBeSent":
			b.requests = append(b.requests, m.Params.Request.URL)
		case "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded", "Page.javascriptDialogOpening":
			b.faults = append(b.faults, line)
		}
		if m.ID == b.calls {
			return m.Result
		}
	}
}

func (b *browser) eval(script string) any {
	result, _ := b.call("Runtime.evaluate",
		map[string]any{"expression": script, "returnByValue": true})["result"].(map[string]any)
	return result["value"]
}

func (b *browser) await(text string) {
	b.Helper()
	eventually(b.T, 30*time.Second, "the page shows "+text, func() bool {
		shown, _ := b.eval("document.body?.innerText").(string)
		return strings.Contains(shown, text) || len(b.faults) > 0
	})
}

// inspect checks that the page drew charts, asked only for what begins with own,
// and logged nothing.
func (b *browser) inspect(name, own string) {
	b.Helper()
	charts, _ := b.eval("document.querySelectorAll('canvas, .whisker').length").(float64)
	if charts == 0 || len(b.faults) > 0 {
		b.Errorf("%s has %v charts, and logged %v", name, charts, b.faults)
	}
	for _, address := range b.requests {
		if !strings.HasPrefix(address, own) && !strings.HasPrefix(address, "data:") {
			b.Errorf("%s asked for %s", name, address)
		}
	}
	b.requests = nil
	if *screenshots != "" {
		height := b.eval("Math.min(document.documentElement.scrollHeight, 2000)")
		clip := map[string]any{"x": 0, "y": 0, "width": 1180, "height": height, "scale": 1}
		picture, _ := base64.StdEncoding.DecodeString(b.call("Page.captureScreenshot",
			map[string]any{"captureBeyondViewport": true, "clip": clip})["data"].(string))
		_ = os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o666)
	}
}
