package gobuild

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/finding"
	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/source"
)

// CanVet reports whether this program can. The analyzer is linked only into the timelock command, which has go vet run it as a tool.

func CanVet() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && strings.HasPrefix(info.Path, source.Module+"/cmd/timelock")
}

// vetted is what is kept of a folder's last vetting.
type vetted struct {
	// Dirs are the user's packages that the model imports, and Hash covers their source.
	Dirs     []string
	Hash     string
	Findings []finding.Finding
}

// Vet returns a folder's findings, from the cache if its source has not changed.
func Vet(ctx context.Context, folder string) ([]finding.Finding, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cache, err := cacheFor(folder)
	if err != nil {
		return nil, err
	}
	var v vetted
	path := filepath.Join(cache, "vetted.json")
	if data, err := os.ReadFile(path); err != nil || json.Unmarshal(data, &v) != nil || v.Hash != hashSource(self, v.Dirs) {
		if err := inFolder(ctx, folder, func(b *folderBuild) (err error) { v, err = b.vet(self); return err }); err != nil {
			return nil, err
		}
		data, _ := json.Marshal(v)     // strings always encode
		_ = safefile.Write(path, data) // without it the next run vets again
	}
	here, _ := os.Getwd() // without it the paths stay whole
	for i, f := range v.Findings {
		if short, err := filepath.Rel(here, f.File); err == nil && len(short) < len(f.File) {
			v.Findings[i].File = short
		}
	}
	return v.Findings, nil
}

func hashSource(tool string, dirs []string) string {
	h := sha256.New()
	if info, err := os.Stat(tool); err == nil {
		fmt.Fprintln(h, tool, info.Size(), info.ModTime())
	}
	for _, dir := range dirs {
		entries, _ := os.ReadDir(dir) // a folder that is gone hashes as empty
		for _, e := range entries {
			if strings.HasSuffix(e.Name(), ".go") {
				text, _ := os.ReadFile(filepath.Join(dir, e.Name()))
				fmt.Fprintln(h, dir, e.Name(), len(text), string(text))
			}
		}
	}
	return fmt.Sprintf("%x", h.Sum(nil))
}

func (b *folderBuild) vet(tool string) (v vetted, err error) {
	listing, err := b.run("list", "-deps", "-f", `{{if and .Module .Module.Main}}{{.ImportPath}} {{.Dir}}{{end}}`, ".")
	if err != nil {
		return v, err
	}
	var packages []string
	for line := range strings.Lines(listing) {
		// A bundled model is in one module with the runtime.
		if path, dir, ok := strings.Cut(strings.TrimSpace(line), " "); ok && (!strings.HasPrefix(path, source.Module+"/") || strings.HasPrefix(dir, b.dir) || strings.Contains(path, "/examples/")) {
			packages, v.Dirs = append(packages, path), append(v.Dirs, dir)
		}
	}
	v.Hash = hashSource(tool, v.Dirs)
	out, err := b.run("vet", append([]string{"-vettool=" + tool, "-json", "-timelock." + finding.Replications}, packages...)...)
	if err != nil {
		return v, err
	}
	v.Findings, err = parseVet(out)
	return v, err
}

var position = regexp.MustCompile(`^(.*?):(\d+)(:\d+)?$`)

// parseVet reads what go vet -json prints: for each package, an object of each analyzer's list.
func parseVet(out string) (found []finding.Finding, err error) {
	for in := json.NewDecoder(strings.NewReader(out)); ; {
		var packages map[string]map[string][]struct{ Category, Posn, Message string }
		if err := in.Decode(&packages); err == io.EOF {
			break
		} else if err != nil {
			return nil, fmt.Errorf("go vet's output: %w", err)
		}
		for _, analyzers := range packages {
			for _, d := range analyzers["timelock"] {
				f := finding.Parse(d.Message)
				if at := position.FindStringSubmatch(d.Posn); at != nil {
					f.Rule, f.File = d.Category, at[1]
					f.Line, _ = strconv.Atoi(at[2]) // it is all digits
					found = append(found, f)
				}
			}
		}
	}
	slices.SortFunc(found, func(a, b finding.Finding) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, cmp.Compare(a.String(), b.String()))
	})
	return slices.Compact(found), nil
}
