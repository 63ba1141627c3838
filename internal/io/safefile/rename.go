package safefile

import (
	"os"
	"time"
)

// Rename is os.Rename, but patient. On Windows a rename fails while another program, such as a virus scanner, has
// either file open, and that is mostly for a moment.
func Rename(from, to string) error {
	return persist(func() error { return os.Rename(from, to) }, mayPass, time.Sleep)
}

// persist tries something again, for about two seconds, while it fails with an error that may pass.
func persist(try func() error, mayPass func(error) bool, sleep func(time.Duration)) error {
	const longestPause = time.Second
	for pause := time.Millisecond; ; pause *= 2 {
		err := try()
		if err == nil || !mayPass(err) || pause > 2*longestPause {
			return err
		}
		sleep(pause)
	}
}
