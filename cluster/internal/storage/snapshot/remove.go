package snapshot

import (
	"os"

	"hashkeep/cluster/internal/storage/disk"
)

// Remove deletes a large file without holding up the log's syncs.
func Remove(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, disk.FileMode)
	if err != nil {
		return os.Remove(path)
	}
	return discardSlowly(file)
}
