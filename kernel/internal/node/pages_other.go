//go:build !linux

package node

func mapAhead(uint64) {}
