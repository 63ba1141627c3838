package main

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "add what is new to the record of the API")

const module = "github.com/timelock-sim/timelock/"

// A line that is recorded is promised for ever, so -update only adds.
func TestTheRecordedAPIIsAllThereAndAllRecorded(t *testing.T) {
	if testing.Short() {
		t.Skip("it type-checks the source")
	}
	const path = root + "/testdata/api.txt"
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	recorded := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	present := append(exportedNames(t), commandFlags(t)...)
	for _, line := range recorded {
		if !slices.Contains(present, line) {
			t.Errorf("removed or changed: %s", line)
		}
	}
	for _, line := range present {
		if !slices.Contains(recorded, line) {
			recorded = append(recorded, line)
			if !*update {
				t.Errorf("not recorded (use -update): %s", line)
			}
		}
	}
	slices.Sort(recorded)
	if *update {
		if err := os.WriteFile(path, []byte(strings.Join(recorded, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func exportedNames(t *testing.T) (lines []string) {
	out, err := exec.Command("go", "list", "-export", "-f", `{{if ne .Name "main"}}{{.ImportPath}}={{.Export}}{{end}}`,
		root+"/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{}
	for line := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), "=")
		if file != "" && !strings.Contains(path, "/internal/") {
			files[path] = file
		}
	}
	compiled := importer.ForCompiler(token.NewFileSet(),
		"gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
	for path := range files {
		pkg, err := compiled.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if o := pkg.Scope().Lookup(name); o.Exported() {
				for _, line := range describe(o) {
					lines = append(lines, strings.TrimPrefix(path, module)+": "+line)
				}
			}
		}
	}
	return lines
}

func describe(o types.Object) (lines []string) {
	short := func(p *types.Package) string { return p.Name() }
	if _, isType := o.(*types.TypeName); !isType {
		return []string{types.ObjectString(o, short)}
	}
	t := types.Unalias(o.Type())
	switch u := t.Underlying().(type) {
	case *types.Struct:
		for i := range u.NumFields() {
			if f := u.Field(i); f.Exported() {
				lines = append(lines,
					strings.TrimSpace(fmt.Sprintf("field %s.%s %s %s", o.Name(), f.Name(),
						types.TypeString(f.Type(), short), u.Tag(i))))
			}
		}
	case *types.Basic:
		lines = append(lines, fmt.Sprintf("type %s is %s", o.Name(), u))
	}
	lines = append(lines, "type "+types.TypeString(o.Type(), short))
	if !types.IsInterface(t) {
		t = types.NewPointer(t)
	}
	for m := range types.NewMethodSet(t).Methods() {
		if m.Obj().Exported() {
			lines = append(lines, fmt.Sprintf("method %s.%s%s", o.Name(), m.Obj().Name(),
				strings.TrimPrefix(types.TypeString(m.Type(), short), "func")))
		}
	}
	return lines
}

// commandFlags also checks that each command's help has an example.
func commandFlags(t *testing.T) (lines []string) {
	help := func(words string) string {
		cmd, stdout, _ := command(t, words+" --help")
		if err := cmd.Run(); err != nil || !strings.Contains(stdout.String(), "Examples:") {
			t.Errorf("%s --help: %v\n%s", words, err, stdout)
		}
		return stdout.String()
	}
	_, commands, _ := strings.Cut(help(""), "Available Commands:")
	for _, c := range regexp.MustCompile(`(?m)^  (\w+) `).FindAllStringSubmatch(commands, -1) {
		if c[1] == "help" || c[1] == "completion" {
			continue
		}
		for _, f := range regexp.MustCompile(`(?m)^ +((?:-\w, )?--[\w-]+)`).FindAllStringSubmatch(help(c[1]), -1) {
			lines = append(lines, "timelock "+c[1]+" "+f[1])
		}
	}
	return lines
}
