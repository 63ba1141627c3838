package gobuild

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"

	"github.com/timelock-sim/timelock/internal/io/source"
)

// StaticSelf returns the path of a static binary of this program. That is the running one, if it is static and no other
// system is asked for. Otherwise it builds the timelock command at the path program.
func StaticSelf(ctx context.Context, program string) (string, error) {
	info, _ := debug.ReadBuildInfo()
	isStatic := slices.Contains(info.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "0"})
	isForThisSystem := os.Getenv("GOOS") == "" && os.Getenv("GOARCH") == ""
	if isStatic && isForThisSystem {
		return os.Executable()
	}
	if info.Main.Path != source.Module {
		return "", badInput("this program has the model already: build it with CGO_ENABLED=0 to make it static")
	}
	dir, err := SourceDir()
	if err != nil {
		return "", err
	}
	build := exec.CommandContext(ctx, "go", "build", "-mod=readonly", "-race=false", "-buildvcs=false", "-o", program,
		"./cmd/timelock")
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	build.Dir = dir
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("a static binary needs the Go toolchain: %w\n%s", err, out)
	}
	return program, nil
}
