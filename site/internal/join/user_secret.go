package join

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// UserSecret admits the sites of a launched run on loopback that has no secret of its own.
// It is kept in a file that only the user can read, so other users of the machine cannot join.
func UserSecret() (string, error) {
	dir, err := os.UserConfigDir()
	stat := os.Stat
	dir = filepath.Join(dir, "timelock")
	if err != nil || os.MkdirAll(dir, 0o700) != nil {
		dir = filepath.Join(os.TempDir(), fmt.Sprint("timelock-", os.Getuid())) // a compute node may have no home
		_ = os.Mkdir(dir, 0o700)                                                // it may be there
		stat = os.Lstat                                                         // anybody can leave a link there
	}
	path := filepath.Join(dir, "secret")
	var secret []byte
	err = checkFolder(dir, stat)
	if err == nil {
		secret, err = readSecret(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		// Several sites may make it at once, and any of theirs will do.
		made := makeSecret(path)
		secret, err = readSecret(path)
		if err != nil && made != nil {
			err = made
		}
	}
	if err == nil && len(secret) < MinSecret {
		err = fmt.Errorf("%s is cut short: remove it", path)
	}
	if err != nil {
		return "", fmt.Errorf("the user's own secret: %w; or give one in TIMELOCK_SECRET", err)
	}
	return string(secret), nil
}

// checkFolder refuses one in which another user could put a secret of their own.
func checkFolder(dir string, stat func(string) (fs.FileInfo, error)) error {
	info, err := stat(dir)
	if err == nil && (!info.IsDir() || !isOwn(info, 0o022)) {
		return fmt.Errorf("%s is not a folder that only this user can write to: remove it, or mend its owner and mode", dir)
	}
	return err
}

// readSecret checks the very file that it has opened, which cannot be swapped afterwards.
func readSecret(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() || !isOwn(info, 0o077) {
		return nil, fmt.Errorf("%s is not for this user's eyes only: remove it", path)
	}
	return io.ReadAll(io.LimitReader(file, 1<<10))
}

// makeSecret links a whole file into place, which unlike renaming never replaces another site's.
func makeSecret(path string) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "secret-*.tmp")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.WriteString(rand.Text())
	err = errors.Join(err, draft.Sync(), draft.Close())
	if err != nil {
		return err
	}
	return os.Link(draft.Name(), path)
}
