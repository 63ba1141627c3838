package safefile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestAFileGoesOnFromItsMarkUnlessAnyBitHasFlipped(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rows")
	f, err := Grow(path, Mark{})
	if err != nil {
		t.Fatal(err)
	}
	f.WriteString("saved ")
	mark, _ := f.Sync()
	f.WriteString("lost")
	_, _ = f.Sync()
	f.Discard()

	unfinished := hidden(path, "part")
	sound, _ := os.ReadFile(unfinished)
	for bit := range 8 * int(mark.Size) {
		flipped := []byte(string(sound))
		flipped[bit/8] ^= 1 << (bit % 8)
		_ = os.WriteFile(unfinished, flipped, 0o600)
		_, err = Grow(path, mark)
		if !errors.Is(err, ErrDamaged) {
			t.Fatalf("bit %d: %v", bit, err)
		}
	}
	_ = os.WriteFile(unfinished, sound, 0o600)

	// The second time there is only the finished file.
	for _, rest := range []string{"and more", "again"} {
		f, err = Grow(path, mark)
		if err != nil {
			t.Fatal(err)
		}
		f.WriteString(rest)
		err = f.Commit()
		got, _ := os.ReadFile(path)
		if err != nil || string(got) != "saved "+rest {
			t.Errorf("got %q, %v", got, err)
		}
	}
	_ = os.WriteFile(path, []byte("another's"), 0o600)
	_, err = Grow(path, mark)
	if !errors.Is(err, ErrDamaged) {
		t.Error(err)
	}
	_ = os.Remove(path)
	_, err = Grow(path, mark)
	if !errors.Is(err, ErrGone) {
		t.Error(err)
	}
}

func TestARenameIsTriedAgainOnlyBriefly(t *testing.T) {
	for failures, succeeds := range map[int]bool{3: true, 1000: false} {
		var slept time.Duration
		try := func() error {
			failures--
			if failures >= 0 {
				return fs.ErrPermission
			}
			return nil
		}
		err := persist(try, os.IsPermission, func(d time.Duration) { slept += d })
		if (err == nil) != succeeds || slept == 0 || slept > 3*time.Second {
			t.Errorf("%v after %v", err, slept)
		}
	}
}
