package main

import (
	"archive/tar"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// releases has the commit of each earlier release, by its number.
var releases = map[int]string{1: "6665240", 2: "0623dc0", 3: "50d0d4b"}

// checkOut unpacks a release from the history, unless it has done so.
func (b *bench) checkOut(n int) (dir string, err error) {
	dir = filepath.Join(b.scratch, fmt.Sprint("release-", n))
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	archive, err := exec.CommandContext(b.ctx, "git", "-C", b.root, "archive", releases[n]).Output()
	if err != nil {
		return "", fmt.Errorf("git archive %s: %w", releases[n], err)
	}
	return dir, unpack(archive, dir)
}

// buildRelease builds the command of a release, unless it has done so.
func (b *bench) buildRelease(n int, program string) error {
	if _, err := os.Stat(program); err == nil {
		return nil
	}
	dir, err := b.checkOut(n)
	if err != nil {
		return err
	}
	return b.build(dir, program)
}

func unpack(archive []byte, dir string) error {
	files := tar.NewReader(bytes.NewReader(archive))
	for {
		header, err := files.Next()
		if err == io.EOF {
			return nil
		}
		if err != nil {
			return err
		}
		path := filepath.Join(dir, header.Name)
		switch header.Typeflag {
		case tar.TypeDir, tar.TypeXGlobalHeader:
			err = os.MkdirAll(path, 0o700)
		case tar.TypeReg:
			var data []byte
			data, err = io.ReadAll(files)
			if err == nil {
				err = os.WriteFile(path, data, 0o600)
			}
		}
		if err != nil {
			return err
		}
	}
}

func (b *bench) build(root, program string, flags ...string) error {
	build := exec.CommandContext(b.ctx, "go",
		slices.Concat([]string{"build", "-o", program}, flags, []string{"./cmd/timelock"})...)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	build.Dir = root
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building %s: %w\n%s", filepath.Base(program), err, out)
	}
	return nil
}

// released is like ours, but an earlier release runs it. The side is not available without the git history.
func (b *bench) released(n int, model, how string) side {
	s := b.ours(model, how)
	program := filepath.Join(b.scratch, fmt.Sprint("timelock-", n))
	s.name = fmt.Sprint("release ", n)
	s.argv[0] = program
	s.prepare = func() error { return b.buildRelease(n, program) }
	if exec.CommandContext(b.ctx, "git", "-C", b.root, "cat-file", "-e", releases[n]).Run() != nil {
		s.argv = nil
	}
	return s
}

// lastReleaseRows run each bundled model beside the last release.
func (b *bench) lastReleaseRows() (all []comparison) {
	for _, model := range []string{
		"bank --set customers=3000000", "cdplayer", "clinic --until 3000d", "fuel", "harbour --set work=50000", liner,
		"machineshop --until 1000d", "mm1 --set customers=5000000", "mmc", "phold", "ports --until 200d",
		roads, "robots", "tides",
	} {
		ours := long(b.ours(model, one))
		theirs := long(b.released(len(releases), model, one))
		all = append(all, speed("`"+model+"`, since the last release", ours, theirs, 1))
	}
	return all
}
