package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"strings"
	"testing"
)

// The archive for Linux is unpacked and run by the command's own tests.
func TestAZipHoldsItsFilesAndIsTheSameEachTime(t *testing.T) {
	files := []file{{"timelock.exe", 0o755, []byte("a program")}, {"docs/a.md", 0o644, []byte("a page")}}
	data, err := packZip("top", files)
	if again, _ := packZip("top", files); err != nil || !bytes.Equal(data, again) {
		t.Fatal("two archives of the same files differ", err)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	for i := 0; err == nil && i < len(files); i++ {
		data, err = fs.ReadFile(archive, "top/"+files[i].name)
		if !bytes.Equal(data, files[i].data) {
			t.Errorf("%s has %q", files[i].name, data)
		}
	}
	if err != nil {
		t.Error(err)
	}
}

func TestAnUnknownPlatformIsNamed(t *testing.T) {
	err := release(t.TempDir(), "v1", []string{"linux/mips"})
	if err == nil || !strings.Contains(err.Error(), `"linux/mips"`) {
		t.Error(err)
	}
}
