package main

import (
	"archive/tar"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
)

// release1 is the commit of the first release.
const release1 = "6665240"

// releaseMain has that release's models, and those that were bundled later.
const releaseMain = `package main

import (
	"github.com/timelock-sim/timelock/cli"
	"github.com/timelock-sim/timelock/examples"
	"github.com/timelock-sim/timelock/examples/liner"
)

func main() { cli.Main(append(examples.All(), liner.Model)...) }
`

// buildRelease builds release 1 from the history of the checkout at root.
func (b *bench) buildRelease(root string) (program string, err error) {
	archive, err := exec.CommandContext(b.ctx, "git", "-C", root, "archive", release1).Output()
	if err != nil {
		return "", fmt.Errorf("git archive %s: %w", release1, err)
	}
	dir := filepath.Join(b.scratch, "release")
	if err := unpack(archive, dir); err != nil {
		return "", err
	}
	if err := os.CopyFS(filepath.Join(dir, "examples", "liner"), os.DirFS(filepath.Join(root, "examples", "liner"))); err != nil {
		return "", err
	}
	if err := os.WriteFile(filepath.Join(dir, "cmd", "timelock", "main.go"), []byte(releaseMain), 0o600); err != nil {
		return "", err
	}
	program = filepath.Join(b.scratch, "timelock-1")
	return program, b.build(dir, "./cmd/timelock", program)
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

// released is ours, as release 1 runs it.
func (b *bench) released(model, how string) side {
	s := b.ours(model, how)
	if s.name, s.argv[0] = "release 1", b.release; b.release == "" {
		s.argv = nil
	}
	return s
}
