package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Users' models are folders, which the command line vets before it builds them.

// fromFolder is like ours, for a model that is in a folder. The side is not available if folder is "".
func (b *bench) fromFolder(folder, model, how string) side {
	s := b.ours(model, how)
	if folder == "" {
		s.argv = nil
		return s
	}
	name, _, _ := strings.Cut(model, " ")
	program := filepath.Join(b.scratch, name+"-from-folder")
	s.argv[0] = program
	s.model = folder + " " + model
	s.long = true
	s.prepare = func() error {
		_, err := os.Stat(program)
		if err == nil {
			return nil
		}
		out, err := exec.CommandContext(b.ctx, b.timelock, "build", folder, "-o", program).CombinedOutput()
		if err != nil {
			return fmt.Errorf("building %s: %w\n%s", folder, err, out)
		}
		return nil
	}
	return s
}

// rewritten is like fromFolder, for a copy of a bundled model. rewrite gives each of its Go files a new name
// and text.
func (b *bench) rewritten(model, how string, rewrite func(name, text string) (string, string)) side {
	name, _, _ := strings.Cut(model, " ")
	folder := filepath.Join(b.scratch, name+"-rewritten")
	s := b.fromFolder(folder, model, how)
	build := s.prepare
	s.prepare = func() error {
		_, err := os.Stat(folder)
		if err != nil {
			err = copyRewritten(folder, filepath.Join(b.root, "examples", name), rewrite)
		}
		if err != nil {
			return err
		}
		return build()
	}
	return s
}

func copyRewritten(to, from string, rewrite func(name, text string) (string, string)) error {
	err := os.CopyFS(to, os.DirFS(from))
	if err != nil {
		return err
	}
	sources, _ := filepath.Glob(filepath.Join(to, "*.go")) // the pattern is sound
	for _, path := range sources {
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		name, text := rewrite(filepath.Base(path), string(data))
		if err := os.Remove(path); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(to, name), []byte(text), 0o600); err != nil {
			return err
		}
	}
	return nil
}

// study is a model that someone has written from the manual: a folder with model, data and twin.py.
// model is its name and parameters.
type study struct{ model, folder string }

func (b *bench) fromStudy(s study, how string) side {
	if s.folder == "" {
		return b.fromFolder("", s.model, how)
	}
	ours := b.fromFolder(filepath.Join(s.folder, "model"), s.model, how)
	ours.folder = s.folder
	return ours
}

// simPyTwin returns the side that runs the study's model as it is written in SimPy.
func (b *bench) simPyTwin(s study, args ...string) side {
	twin := side{name: "SimPy", folder: s.folder}
	if b.python != "" && s.folder != "" {
		twin.argv = append([]string{b.python, "twin.py"}, args...)
	}
	return twin
}

func (b *bench) airlineStudy() study { return study{"airline --set data=data", b.airline} }

func (b *bench) studyRows() []comparison {
	airline := b.airlineStudy()
	calls := study{"bank --reps 40", b.calls}
	return []comparison{
		speed("The airline", b.fromStudy(airline, one), b.simPyTwin(airline, "data", "8", "1"), 8),
		speed("The airline, 2 sites", b.fromStudy(airline, twoSites), named("1 site", b.fromStudy(airline, one)), 1),
		speed("The call centre", b.fromStudy(calls, one), b.simPyTwin(calls), 14),
	}
}
