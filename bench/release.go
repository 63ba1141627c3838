package main

import (
	"archive/tar"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
)

// releases has the commit of each.
var releases = map[int]string{1: "6665240", 2: "0623dc0"}

// releaseMain has the first release's models, and liner.
const releaseMain = `package main

import (
	"github.com/timelock-sim/timelock/cli"
	"github.com/timelock-sim/timelock/examples"
	"github.com/timelock-sim/timelock/examples/liner"
)

func main() { cli.Main(append(examples.All(), liner.Model)...) }
`

// buildRelease builds one from the history of the checkout, unless it has done so.
func (b *bench) buildRelease(n int, program string) error {
	if _, err := os.Stat(program); err == nil {
		return nil
	}
	archive, err := exec.CommandContext(b.ctx, "git", "-C", b.root, "archive", releases[n]).Output()
	if err != nil {
		return fmt.Errorf("git archive %s: %w", releases[n], err)
	}
	dir := program + "-source"
	if err = unpack(archive, dir); err == nil && n == 1 {
		err = cmp.Or(os.CopyFS(filepath.Join(dir, "examples", "liner"), os.DirFS(filepath.Join(b.root, "examples", "liner"))),
			os.WriteFile(filepath.Join(dir, "cmd", "timelock", "main.go"), []byte(releaseMain), 0o600))
	}
	if err != nil {
		return err
	}
	return b.build(dir, "./cmd/timelock", program)
}

func unpack(archive []byte, dir string) error {
	for files := tar.NewReader(bytes.NewReader(archive)); ; {
		header, err := files.Next()
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		switch path := filepath.Join(dir, header.Name); header.Typeflag {
		case tar.TypeDir, tar.TypeXGlobalHeader:
			err = os.MkdirAll(path, 0o700)
		case tar.TypeReg:
			var data []byte
			if data, err = io.ReadAll(files); err == nil {
				err = os.WriteFile(path, data, 0o600)
			}
		}
		if err != nil {
			return err
		}
	}
}

func (b *bench) build(root, pkg, program string) error {
	build := exec.CommandContext(b.ctx, "go", "build", "-o", program, pkg)
	build.Dir, build.Env = root, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building %s: %w\n%s", filepath.Base(program), err, out)
	}
	return nil
}

// released is ours, as an earlier release runs it. That needs the git history.
func (b *bench) released(n int, model, how string) side {
	s, program := b.ours(model, how), filepath.Join(b.scratch, fmt.Sprint("timelock-", n))
	s.name, s.argv[0], s.prepare = fmt.Sprint("release ", n), program, func() error { return b.buildRelease(n, program) }
	if exec.CommandContext(b.ctx, "git", "-C", b.root, "cat-file", "-e", releases[n]).Run() != nil {
		s.argv = nil
	}
	return s
}
