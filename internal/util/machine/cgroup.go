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

// Limit is one that a control group sets for all the processes in it and below it.
type Limit struct {
	Group uint64
	Share
}

// limitsIn reads those of this process's control groups and of their ancestors, in either version.
func limitsIn(root fs.FS) (limits []Limit) {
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
	for _, dir := range slices.Sorted(maps.Keys(dirs)) {
		if info, err := fs.Stat(root, dir); err == nil {
			if share := limitOf(root, dir); share != (Share{}) {
				limits = append(limits, Limit{inode(info), share})
			}
		}
	}
	return limits
}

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
		s.Processors = float64(quota) / float64(cmp.Or(number("cpu.max", 1), number("cpu.cfs_period_us", 0), 100_000))
	}
	return s
}
