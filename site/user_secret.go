package site

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/timelock-sim/timelock/internal/safefile"
)

// userSecret admits the sites of a launched run on loopback that has no secret of its own.
// It is kept in a file that only the user can read, so other users of the machine cannot join.
func userSecret() (string, error) {
	dir, err := os.UserConfigDir()
	if dir = filepath.Join(dir, "timelock"); err != nil || os.MkdirAll(dir, 0o700) != nil {
		dir = filepath.Join(os.TempDir(), fmt.Sprint("timelock-", os.Getuid())) // a compute node may have no home
		_ = os.Mkdir(dir, 0o700)                                                // it may be there
	}
	path := filepath.Join(dir, "secret")
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		// Several sites may make it at once, and any of theirs will do.
		made := makeSecret(path)
		if info, err = os.Lstat(path); err != nil && made != nil {
			err = made
		}
	}
	if err == nil && !isPrivate(info) {
		err = fmt.Errorf("%s is not for this user's eyes only: remove it", path)
	}
	var secret []byte
	if err == nil {
		secret, err = safefile.Read(path, 1<<10)
	}
	if err == nil && len(secret) < minSecret {
		err = fmt.Errorf("%s is cut short: remove it", path)
	}
	if err != nil {
		return "", fmt.Errorf("the user's own secret: %w; or give one in TIMELOCK_SECRET", err)
	}
	return string(secret), nil
}

// makeSecret links a whole file into place, which unlike renaming never replaces another site's.
func makeSecret(path string) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "secret-*.tmp")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.WriteString(rand.Text())
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Link(draft.Name(), path)
}
