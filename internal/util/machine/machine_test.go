package machine

import (
	"os"
	"slices"
	"testing"
	"testing/fstest"
)

func TestSitesShareOnlyWhatTheyHaveInCommon(t *testing.T) {
	six := []int{0, 1, 2, 3, 4, 5}
	pod := func(group uint64) []Limit { return []Limit{{1, Share{Memory: 900}}, {group, Share{4, 600}}} }
	got := Shares([]Machine{
		{"alone", six, 6, nil}, {"limited", six, 2, nil},
		{"unbound", six, 6, nil}, {"unbound", six, 6, nil}, {"unbound", six, 6, nil},
		{"bound", six[:4], 4, nil}, {"bound", six[4:], 2, nil},
		{"small", six[:1], 1, nil}, {"small", six[:1], 1, nil},
		{"one container", six, 6, pod(2)}, {"one container", six, 6, pod(2)},
		{"two containers", six, 6, pod(2)}, {"two containers", six, 6, pod(3)},
	})
	want := []Share{
		{6, 0},
		{2, 0},
		{2, 0},
		{2, 0},
		{2, 0},
		{4, 0},
		{2, 0},
		{0.5, 0},
		{0.5, 0},
		{2, 300},
		{2, 300},
		{3, 450},
		{3, 450},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestLimitsAreReadInBothVersionsAndFromAncestors(t *testing.T) {
	for name, c := range map[string]struct {
		own   string
		files map[string]string
		want  []Share
	}{
		"none": {"0::/a\n", map[string]string{"a/memory.max": "max\n", "a/cpu.max": "max 100000\n"}, nil},
		"2":    {"0::/\n", map[string]string{"memory.max": "4096\n", "cpu.max": "150000 100000\n"}, []Share{{1.5, 4096}}},
		"2, nested": {"0::/job/step\n", map[string]string{
			"job/memory.max":   "8\n",
			"job/step/cpu.max": "1000 2000\n",
			"other/memory.max": "1\n",
		},
			[]Share{{0, 8}, {0.5, 0}}},
		"1, with a path that it cannot see": {"4:memory:/docker/1f\n3:cpu,cpuacct:/docker/1f\n", map[string]string{
			"memory/memory.limit_in_bytes": "4096\n", "cpu/cpu.cfs_quota_us": "100000\n", "cpu/cpu.cfs_period_us": "50000\n",
		}, []Share{{2, 0}, {0, 4096}}},
		"1, none": {"4:memory:/\n3:cpu:/\n", map[string]string{
			"memory/memory.limit_in_bytes": "9223372036854771712\n",
			"cpu/cpu.cfs_quota_us":         "-1\n",
		}, nil},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.own)}}
		for file, text := range c.files {
			root["sys/fs/cgroup/"+file] = &fstest.MapFile{Data: []byte(text)}
		}
		dir := t.TempDir()
		if err := os.CopyFS(dir, root); err != nil {
			t.Fatal(err)
		}
		var got []Share
		for _, l := range limitsIn(os.DirFS(dir)) {
			got = append(got, l.Share)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
