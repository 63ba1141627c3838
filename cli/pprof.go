package cli

import (
	"cmp"
	"runtime"
	"runtime/pprof"

	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel"
)

// startProfiles begins the profiles for go tool pprof that the flags ask for, and stop writes them.
func (o *observing) startProfiles() (stop func() error, err error) {
	var cpu, memory *safefile.File
	if o.memProfile != "" {
		memory, err = safefile.Create(o.memProfile)
		if err != nil {
			return nil, &kernel.InputError{Err: err}
		}
	}
	if o.cpuProfile != "" {
		cpu, err = safefile.Create(o.cpuProfile)
		if err != nil {
			err = &kernel.InputError{Err: err}
		} else {
			err = pprof.StartCPUProfile(cpu)
			if err != nil {
				cpu.Discard()
			}
		}
	}
	if err != nil && memory != nil {
		memory.Discard()
	}
	return func() (err error) {
		if cpu != nil {
			pprof.StopCPUProfile()
			err = cpu.Commit()
		}
		if memory == nil {
			return err
		}
		defer memory.Discard()
		runtime.GC() // the profile is as of the last collection
		if failed := pprof.Lookup("allocs").WriteTo(memory, 0); failed != nil {
			return failed
		}
		return cmp.Or(err, memory.Commit())
	}, err
}
