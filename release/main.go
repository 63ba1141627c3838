// Command release makes the archives of a release, and their checksums.
//
//	go run ./release [-o dist] [-version v1.2.3] [os/arch]...
//
// With no platform it makes all six. The same source gives the same bytes.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/io/safefile"
)

var platforms = []string{"darwin/amd64", "darwin/arm64", "linux/amd64", "linux/arm64", "windows/amd64", "windows/arm64"}

func main() {
	out := flag.String("o", "dist", "the `folder` to write to")
	version := flag.String("version", "", "the version in the archives' names (default: from git describe)")
	flag.Parse()
	if err := release(*out, *version, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

// release writes an archive for each chosen platform, and SHA256SUMS, to the folder out.
func release(out, version string, chosen []string) error {
	for _, platform := range chosen {
		if !slices.Contains(platforms, platform) {
			return fmt.Errorf("unknown platform %q (there are: %s)", platform, strings.Join(platforms, ", "))
		}
	}
	if len(chosen) == 0 {
		chosen = platforms
	}
	if version == "" {
		described, err := exec.Command("git", "describe", "--tags", "--always", "--dirty").Output()
		if err != nil {
			return errors.New("git cannot describe this folder: give -version")
		}
		version = strings.TrimSpace(string(described))
	}
	manual, err := readManual()
	if err != nil {
		return fmt.Errorf("%w: run this at the top of a checkout", err)
	}

	archives := map[string][]byte{}
	sums := []byte{}
	for _, platform := range chosen {
		program, err := build(platform)
		if err != nil {
			return err
		}
		top := "timelock-" + version + "-" + strings.Replace(platform, "/", "-", 1)
		pack := packTar
		suffix := ".tar.gz"
		if strings.HasPrefix(platform, "windows/") {
			program.name += ".exe"
			pack = packZip
			suffix = ".zip"
		}
		archives[top+suffix], err = pack(top, append([]file{program}, manual...))
		if err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archives[top+suffix]), top+suffix)
		fmt.Println(filepath.Join(out, top+suffix))
	}
	archives["SHA256SUMS"] = sums
	return safefile.WriteAll(out, archives)
}

// file is one file in an archive.
type file struct {
	name string
	mode fs.FileMode
	data []byte
}

// readManual returns the files that each archive has besides the program.
func readManual() (files []file, err error) {
	pages, _ := filepath.Glob("docs/*.*") // the patterns are sound
	launchers, _ := filepath.Glob("docs/*/*")
	for _, name := range slices.Concat([]string{"LICENSE", "README.md"}, pages, launchers) {
		data, err := os.ReadFile(name)
		if err != nil {
			return nil, err
		}
		files = append(files, file{filepath.ToSlash(name), 0o644, data})
	}
	return files, nil
}

func build(platform string) (file, error) {
	scratch, err := os.MkdirTemp("", "timelock-release-")
	if err != nil {
		return file{}, err
	}
	defer os.RemoveAll(scratch)
	program := filepath.Join(scratch, "timelock")
	goos, goarch, _ := strings.Cut(platform, "/")
	cmd := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", program, "./cmd/timelock")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+goos, "GOARCH="+goarch)
	if out, err := cmd.CombinedOutput(); err != nil {
		return file{}, fmt.Errorf("%s: %w\n%s", platform, err, out)
	}
	data, err := os.ReadFile(program)
	return file{"timelock", 0o755, data}, err
}

// stamp is the time of every file in an archive, so that the bytes do not depend on the day. It is about the
// earliest that both kinds of archive can hold.
var stamp = time.Date(1980, 1, 2, 0, 0, 0, 0, time.UTC)

func packTar(top string, files []file) ([]byte, error) {
	var archive bytes.Buffer
	packed := gzip.NewWriter(&archive)
	w := tar.NewWriter(packed)
	for _, f := range files {
		header := &tar.Header{Name: top + "/" + f.name, Mode: int64(f.mode), Size: int64(len(f.data)), ModTime: stamp}
		if err := w.WriteHeader(header); err != nil {
			return nil, err
		}
		_, _ = w.Write(f.data) // Close reports it
	}
	err := errors.Join(w.Close(), packed.Close())
	return archive.Bytes(), err
}

func packZip(top string, files []file) ([]byte, error) {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for _, f := range files {
		header := &zip.FileHeader{Name: top + "/" + f.name, Method: zip.Deflate, Modified: stamp}
		header.SetMode(f.mode)
		part, err := w.CreateHeader(header)
		if err != nil {
			return nil, err
		}
		_, _ = part.Write(f.data) // a buffer takes all
	}
	err := w.Close()
	return archive.Bytes(), err
}
