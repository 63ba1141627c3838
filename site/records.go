package site

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// Only the first site has the folder for a batch's records. The others write a run's
// records for themselves, and then send them in parts.

// runAway does a run on any site but the first.
func (f *batchSite) runAway(n note) note {
	if n.Run.Records == "" {
		return f.run(f.ctx, n)
	}
	dir, err := os.MkdirTemp("", "timelock-records-")
	if err != nil {
		return note{Kind: outcome, Index: n.Index, Err: err.Error()}
	}
	defer os.RemoveAll(dir)
	n.Run.Records = dir
	result := f.run(f.ctx, n)
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if err == nil && strings.HasSuffix(e.Name(), ".csv") {
			err = f.sendRows(n.Index, filepath.Join(dir, e.Name()))
		}
	}
	if err != nil {
		result.Err = err.Error()
	}
	return result
}

func (f *batchSite) sendRows(index int, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	for part := make([]byte, 256<<10); ; {
		n, err := file.Read(part)
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		f.send(0, note{Kind: rows, Index: index, Path: filepath.Base(path), Data: part[:n]})
	}
}

// clearFolder readies one, if it is wanted, for rows to be appended. An earlier try may have left some.
func clearFolder(dir string) error {
	if dir == "" {
		return nil
	}
	entries, _ := os.ReadDir(dir) // it need not exist
	err := os.MkdirAll(dir, 0o777)
	for _, e := range entries {
		if strings.HasSuffix(e.Name(), ".csv") {
			err = errors.Join(err, os.Remove(filepath.Join(dir, e.Name())))
		}
	}
	return err
}

func appendRows(dir string, n note) error {
	if dir == "" || n.Path != filepath.Base(n.Path) || !strings.HasSuffix(n.Path, ".csv") {
		return fmt.Errorf("site %d sent records that were not asked for", n.site)
	}
	file, err := os.OpenFile(filepath.Join(dir, n.Path), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(n.Data)
	return errors.Join(err, file.Close())
}
