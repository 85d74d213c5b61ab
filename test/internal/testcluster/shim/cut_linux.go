package shim

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
)

// blockSize is what a disk writes whole or not at all.
const blockSize = 4096

// Cut replaces the folder of a server that is not running with what a power cut
// leaves. What was synced stays. Of the rest, each block, each file's size and
// each folder's set of names stays with the probability survival.
func Cut(knobs, folder string, random *rand.Rand, survival float64) error {
	c := cut{record: recordOf(knobs), cached: map[string]string{}, survives: func() bool { return random.Float64() < survival }}
	for _, needed := range []string{folder, filepath.Join(c.record, begun)} {
		if _, err := os.Stat(needed); errors.Is(err, fs.ErrNotExist) {
			return nil // nothing has been written since the last cut or wipe
		}
	}
	err := filepath.WalkDir(folder, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		id, err := identify(path)
		c.cached[id] = path
		return err
	})
	if err != nil {
		return err
	}
	left := filepath.Join(c.record, "left")
	if err := c.leaveFolder(idOf(folder), left); err != nil {
		return err
	}
	return errors.Join(os.RemoveAll(folder), os.Rename(left, folder), os.RemoveAll(c.record))
}

type cut struct {
	record   string
	cached   map[string]string // by ID, the path of each file as the server last saw it
	survives func() bool
}

// synced returns nothing for a file or folder that was never synced.
func (c cut) synced(id string) ([]byte, error) {
	data, err := os.ReadFile(filepath.Join(c.record, id))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return data, err
}

// names takes a folder's unsynced changes all or none, which keeps a rename within it atomic.
func (c cut) names(id string) (names listing, err error) {
	if path, ok := c.cached[id]; ok && c.survives() {
		return list(path)
	}
	text, err := c.synced(id)
	if err == nil && text != nil {
		err = json.Unmarshal(text, &names)
	}
	return names, err
}

func (c cut) leaveFolder(id, path string) error {
	names, err := c.names(id)
	if err != nil {
		return err
	}
	if err := os.Mkdir(path, 0o700); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		leave := c.leaveFile
		if names[name].Folder {
			leave = c.leaveFolder
		}
		if err := leave(names[name].ID, filepath.Join(path, name)); err != nil {
			return err
		}
	}
	return nil
}

func (c cut) leaveFile(id, path string) error {
	data, err := c.synced(id)
	if err != nil {
		return err
	}
	if from, ok := c.cached[id]; ok {
		cached, err := os.ReadFile(from)
		if err != nil {
			return err
		}
		data = c.mix(data, cached)
	}
	return os.WriteFile(path, data, 0o600)
}

// mix leaves zeros where a file has grown and the new blocks are lost.
func (c cut) mix(synced, cached []byte) []byte {
	size := len(synced)
	if c.survives() {
		size = len(cached)
	}
	data := make([]byte, size)
	copy(data, synced)
	both := min(size, len(cached))
	for from := 0; from < both; from += blockSize {
		to := min(from+blockSize, both)
		if !bytes.Equal(data[from:to], cached[from:to]) && c.survives() {
			copy(data[from:to], cached[from:to])
		}
	}
	return data
}
