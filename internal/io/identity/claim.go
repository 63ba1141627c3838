package identity

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Claim is a locked file in a folder, which names the run that the folder belongs to. The lock ends with the process.
type Claim struct {
	file *os.File
	// Owner is nil if no run has said, as none did up to release 2.
	Owner Identity
}

const claimFormat = 1

type claimFile struct {
	Format int      `json:"format"`
	Run    Identity `json:"run"`
}

// Take claims a folder, which it makes if need be, for one kind of file.
func Take(dir, kind string) (*Claim, error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, "."+kind+".owner"), os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}
	if !tryLock(file) {
		file.Close()
		return nil, fmt.Errorf("another run is writing its %s to %s: wait for it, or choose another folder", kind, dir)
	}
	var stored claimFile
	data, _ := io.ReadAll(file)
	err = json.Unmarshal(data, &stored)
	isReadable := err == nil && stored.Format == claimFormat && stored.Run != nil
	if len(data) > 0 && !isReadable {
		stored.Run = Identity{"the owner": "unreadable"}
	}
	return &Claim{file, stored.Run}, nil
}

// Sign makes a run the owner.
func (c *Claim) Sign(id Identity) error {
	data, _ := json.Marshal(claimFile{claimFormat, id}) // strings always encode
	_, err := c.file.WriteAt(append(data, '\n'), 0)
	c.Owner = id
	return errors.Join(err, c.file.Truncate(int64(len(data)+1)), c.file.Sync())
}

// Release lets other runs in. A nil claim has nothing to release.
func (c *Claim) Release() {
	if c != nil {
		c.file.Close()
	}
}
