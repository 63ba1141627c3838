package machine

import (
	"cmp"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Limit is what one control group allows all the processes in it and below it together.
type Limit struct {
	// Group identifies the control group on its machine.
	Group uint64
	Share
}

// limitsIn reads the limits of this process's control groups and of their ancestors, in version 1 or 2.
func limitsIn(root fs.FS) (limits []Limit) {
	for _, dir := range groupFolders(root) {
		info, err := fs.Stat(root, dir)
		if err != nil {
			continue
		}
		if share := limitOf(root, dir); share != (Share{}) {
			limits = append(limits, Limit{inode(info), share})
		}
	}
	return limits
}

// groupFolders lists the folders in which those groups may be.
func groupFolders(root fs.FS) []string {
	own, _ := fs.ReadFile(root, "proc/self/cgroup") // only Linux has it
	// A container without a namespace of its own is told a path that it cannot see, so
	// every folder up to the mount is tried.
	dirs := map[string]bool{"sys/fs/cgroup": true}
	for line := range strings.Lines(string(own)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 {
			continue
		}
		for controller := range strings.SplitSeq(fields[1], ",") {
			if controller != "" && controller != "cpu" && controller != "memory" {
				continue
			}
			for below := path.Clean("/" + fields[2]); ; below = path.Dir(below) {
				dirs[path.Join("sys/fs/cgroup", controller, below)] = true
				if below == "/" {
					break
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(dirs))
}

// defaultPeriod is the time, in microseconds, for which Linux counts a quota unless it is told another.
const defaultPeriod = 100_000

// limitOf reads one group's limits. It tries each file by its name in version 2, and then in version 1.
func limitOf(root fs.FS, dir string) (s Share) {
	// No limit is written as "max", as -1, or as a number near the largest.
	number := func(file string, field int) int64 {
		data, _ := fs.ReadFile(root, path.Join(dir, file))
		if words := strings.Fields(string(data)); field < len(words) {
			n, err := strconv.ParseInt(words[field], 10, 64)
			if err == nil && n > 0 && n < 1<<60 {
				return n
			}
		}
		return 0
	}
	s.Memory = cmp.Or(number("memory.max", 0), number("memory.limit_in_bytes", 0))
	if quota := cmp.Or(number("cpu.max", 0), number("cpu.cfs_quota_us", 0)); quota > 0 {
		period := cmp.Or(number("cpu.max", 1), number("cpu.cfs_period_us", 0), defaultPeriod)
		s.Processors = float64(quota) / float64(period)
	}
	return s
}
