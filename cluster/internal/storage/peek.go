package storage

import (
	"encoding/json"
	"os"
	"path/filepath"

	"hashkeep/cluster/internal/storage/disk"
)

// Peek reads whose a folder is, and how far its log is known to be committed. It takes no lock and changes nothing.
func Peek(dir string) (id Identity, committed uint64, err error) {
	path := filepath.Join(dir, identityFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return id, 0, err
	}
	if err := json.Unmarshal(data, &id); err != nil {
		return id, 0, disk.Damaged(path, err)
	}
	record, _ := os.ReadFile(filepath.Join(dir, progressFile)) // zero is a lower bound too
	_, committed = decodeProgress(record)
	return id, committed, nil
}
