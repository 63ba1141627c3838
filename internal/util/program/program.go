// Package program tells one build from another. Only one build is sure to give one answer.
package program

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"sync"
)

// Hash identifies the running executable.
var Hash = sync.OnceValues(hash)

func hash() (string, error) {
	program, err := path()
	if err != nil {
		return "", err
	}
	f, err := os.Open(program)
	if err != nil {
		return "", err
	}
	defer f.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, f)
	return fmt.Sprintf("%.8x", sum.Sum(nil)), err
}
