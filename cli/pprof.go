package cli

import (
	"cmp"
	"runtime"
	"runtime/pprof"

	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel"
)

// startProfiles begins the profiles for go tool pprof that the flags ask for. Calling stop writes them.
// Both files are created at once, so that a bad path is reported before the run.
func (o *observerFlags) startProfiles() (stop func() error, err error) {
	var cpu, memory *safefile.File
	if o.memProfile != "" {
		memory, err = safefile.Create(o.memProfile)
		if err != nil {
			return nil, &kernel.InputError{Err: err}
		}
	}
	if o.cpuProfile != "" {
		cpu, err = startCPUProfile(o.cpuProfile)
		if err != nil {
			if memory != nil {
				memory.Discard()
			}
			return nil, err
		}
	}
	return func() error { return writeProfiles(cpu, memory) }, nil
}

func startCPUProfile(path string) (*safefile.File, error) {
	file, err := safefile.Create(path)
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		file.Discard()
		return nil, err
	}
	return file, nil
}

// writeProfiles completes the two files. Either is nil if it was not asked for.
func writeProfiles(cpu, memory *safefile.File) error {
	var cpuErr error
	if cpu != nil {
		pprof.StopCPUProfile()
		cpuErr = cpu.Commit()
	}
	if memory == nil {
		return cpuErr
	}
	defer memory.Discard()
	runtime.GC() // the profile is as of the last collection
	if err := pprof.Lookup("allocs").WriteTo(memory, 0); err != nil {
		return err
	}
	memoryErr := memory.Commit()
	return cmp.Or(cpuErr, memoryErr)
}
