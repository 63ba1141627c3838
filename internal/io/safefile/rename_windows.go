package safefile

import (
	"errors"

	"golang.org/x/sys/windows"
)

func mayPass(err error) bool {
	return errors.Is(err, windows.ERROR_ACCESS_DENIED) || errors.Is(err, windows.ERROR_SHARING_VIOLATION)
}
