package gobuild

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Go needs about half a second to find that a program is up to date, which is longer than many
// runs. So a build leaves a receipt, with a hash of all that went into the program and could change.
// While that hash holds, Go is not asked. A build whose inputs we cannot list leaves no receipt.

// receipt is stored as JSON beside a program, and says what that was built from.
type receipt struct {
	// Folders are those of the packages that can be edited.
	Folders []string
	// Patterns match the go.mod of those packages' modules, and the files that the packages embed.
	Patterns []string
	// Inputs is the result of hashInputs, and Program that of describeFile for the file that was built.
	Inputs, Program string
}

func receiptPath(program string) string { return program + ".json" }

// isUpToDate reports whether building the folder again would give the same program.
func isUpToDate(program, folder string) bool {
	var r receipt
	data, err := os.ReadFile(receiptPath(program))
	if err != nil || json.Unmarshal(data, &r) != nil {
		return false
	}
	return r.Program == describeFile(program) && r.Inputs == r.hashInputs(folder)
}

// namesOtherFiles matches the flags with which Go reads more than the packages' own folders.
var namesOtherFiles = spell.Pattern(`overlay|modfile|pgo|toolexec`)

// receiptFor describes the build of a main package, which is about to begin. It returns nil if it cannot.
func (b *folderBuild) receiptFor(main string) *receipt {
	if b.inWorkspace || namesOtherFiles().MatchString(b.goFlags) {
		return nil
	}
	packages, err := b.list(main)
	if err != nil {
		return nil
	}
	unpacked, _ := unpackedSourceDir() // without it, the runtime's source is hashed too
	r := new(receipt)
	for _, p := range packages {
		switch {
		case p.Standard:
		// It changes only with the go command, which is hashed.
		case len(p.CgoFiles) > 0 || p.Module == nil:
			return nil
		case p.isDownloaded() || unpacked != "" && p.Module.Dir == unpacked:
			// It cannot be edited.
		default:
			r.Folders = append(r.Folders, p.Dir)
			r.Patterns = append(r.Patterns, filepath.Join(escapeGlob(p.Module.Dir), "go.mod"))
			for _, pattern := range p.EmbedPatterns {
				r.Patterns = append(r.Patterns, filepath.Join(escapeGlob(p.Dir), strings.TrimPrefix(pattern, "all:")))
			}
		}
	}
	slices.Sort(r.Patterns)
	r.Patterns = slices.Compact(r.Patterns)
	r.Inputs = r.hashInputs(b.name)
	return r
}

// escapeGlob returns a pattern that matches only the path.
var escapeGlob = strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]").Replace

// write stores the receipt of a program that has just been built. It does nothing if the receipt is nil, or if the
// source was edited during the build.
func (r *receipt) write(program, folder string) {
	if r == nil || r.Inputs != r.hashInputs(folder) {
		return
	}
	r.Program = describeFile(program)
	data, _ := json.Marshal(r)                     // strings always encode
	_ = safefile.Write(receiptPath(program), data) // without it the next run asks Go
}

// hashInputs covers the tools, their settings, the choice of modules, and the source.
func (r *receipt) hashInputs(folder string) string {
	h := sha256.New()
	hashTools(h)

	dir, _ := filepath.Abs(folder) // a folder that is gone hashes as another
	dir, _ = filepath.EvalSymlinks(dir)
	fmt.Fprintln(h, dir)
	// These files decide which modules are used, and Go looks for them in every folder up to the root.
	for {
		for _, name := range []string{"go.mod", "go.sum", "go.work", "vendor/modules.txt"} {
			hashFile(h, filepath.Join(dir, name))
		}
		parent := filepath.Dir(dir)
		if dir == "" || parent == dir {
			break
		}
		dir = parent
	}

	for _, dir := range r.Folders {
		entries, _ := os.ReadDir(dir) // a folder that is gone hashes as empty
		for _, e := range entries {
			if slices.Contains(sourceExtensions, filepath.Ext(e.Name())) {
				hashFile(h, filepath.Join(dir, e.Name()))
			}
		}
	}
	for _, pattern := range r.Patterns {
		matches, _ := filepath.Glob(pattern) // Go has accepted it
		for _, match := range matches {
			_ = filepath.WalkDir(match, func(path string, _ fs.DirEntry, _ error) error {
				hashFile(h, path)
				return nil
			})
		}
	}
	return fmt.Sprintf("%x", h.Sum(nil))
}

// sourceExtensions are those of the files that make up a package. With ".mod", a new module is noticed.
var sourceExtensions = []string{".go", ".s", ".h", ".c", ".syso", ".mod"}

// hashTools adds this program, the go command, and Go's settings from its files and from the environment.
func hashTools(h io.Writer) {
	// A tool that is missing hashes as such.
	self, _ := os.Executable()
	goCommand, _ := exec.LookPath("go")
	config, _ := os.UserConfigDir()
	fmt.Fprintln(h, describeFile(self), describeFile(goCommand))
	hashFile(h, filepath.Join(config, "go", "env"))
	hashFile(h, os.Getenv("GOENV"))
	for _, pair := range slices.Sorted(slices.Values(os.Environ())) {
		if strings.HasPrefix(pair, "GO") || strings.HasPrefix(pair, "CGO") || strings.HasPrefix(pair, sourceEnv) {
			fmt.Fprintln(h, pair)
		}
	}
}

// hashFile adds nothing for a file that is not there.
func hashFile(h io.Writer, path string) {
	file, err := os.Open(path)
	if err != nil {
		return
	}
	defer file.Close()
	size, err := io.Copy(h, file)
	fmt.Fprintln(h, path, size, err)
}

// describeFile returns a file's path, size and time of change, which is far quicker than hashing a large program.
func describeFile(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(path, " ", info.Size(), " ", info.ModTime().UnixNano())
}
