//go:build !linux

package site

func boundCPUs() []int { return nil }
