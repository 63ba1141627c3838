// Package page makes the report and the live page. Each is one file of HTML that
// asks for nothing else. Its scripts put a model's text into it only as text.
//
// The charts are drawn by uPlot 1.6.32, under the licence in assets/uPlot.LICENSE.
package page

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"slices"
)

//go:embed assets
var assets embed.FS

// asset returns the named files of the folder assets, one after another.
func asset(names ...string) (all []byte) {
	for _, name := range names {
		data, _ := assets.ReadFile("assets/" + name) // it is embedded
		all = append(append(all, data...), '\n')
	}
	return all
}

// frame is the HTML of both pages. Its policy lets only the one script run, by its hash.
const frame = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-%s'; connect-src %s">
<link rel="icon" href="data:,">
<title>%s · timelock</title>
<style>%s</style>
<main><noscript>This page draws itself with JavaScript.</noscript></main>
<script type="application/json" id="data">%s</script>
<!-- uPlot: %s -->
<script>%s</script>
</html>
`

// write fills in the frame. connect is the policy's list of where the page may fetch from, and the scripts draw data.
func write(w io.Writer, title, connect string, data any, scripts ...string) error {
	// Marshal escapes <, so no text can end the element that holds it.
	encoded, err := json.Marshal(data)
	if err != nil {
		return err
	}
	// A browser hashes a script after it has turned its line ends into \n.
	code := append(asset("uPlot.iife.min.js", "common.js"), asset(scripts...)...)
	code = bytes.ReplaceAll(code, []byte("\r\n"), []byte("\n"))
	sum := sha256.Sum256(code)
	_, err = fmt.Fprintf(w, frame, base64.StdEncoding.EncodeToString(sum[:]), connect, html.EscapeString(title),
		asset("uPlot.min.css", "style.css"), encoded, asset("uPlot.LICENSE"), code)
	return err
}

// motion is the scripts that show a film.
var motion = []string{"layout.js", "stage.js", "story.js", "player.js"}

// Report writes a report on the data that report.js describes.
func Report(w io.Writer, title string, data any) error {
	return write(w, title, "'none'", data, slices.Concat(motion, []string{"profile.js", "scenarios.js", "decision.js", "report.js"})...)
}

// Fit writes the page of the command fit.
func Fit(w io.Writer, title string, data any) error { return write(w, title, "'none'", data, "fit.js") }

// Live returns the live page.
func Live(model string) []byte {
	var b bytes.Buffer
	_ = write(&b, model, "'self'", map[string]string{"model": model}, append(motion, "live.js")...) // a buffer takes anything
	return b.Bytes()
}
