//go:build !windows

package safefile

func mayPass(error) bool { return false }
