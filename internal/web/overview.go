package web

import (
	"os"
	"syscall"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/internal/journal"
	"hashkeep/internal/limits"
)

// overview is the document of /overview.json: what changes slowly. A size is 0 if it is unknown, or no limit.
type overview struct {
	Now         int64           `json:"now"` // in Unix milliseconds, so that no age depends on a viewer's clock
	Node        admin.Node      `json:"node"`
	UsedMemory  uint64          `json:"used_memory"`
	MaxMemory   uint64          `json:"max_memory"`
	Resident    uint64          `json:"resident"`
	MemoryLimit uint64          `json:"memory_limit"`
	DiskFree    uint64          `json:"disk_free"`
	DiskSize    uint64          `json:"disk_size"`
	Events      []journal.Event `json:"events"`
}

func takeOverview(cfg Config) overview {
	o := overview{
		Now: time.Now().UnixMilli(), Node: cfg.Node.Status(), Events: cfg.Journal.Events(),
		UsedMemory: cfg.Data().UsedMemory, MaxMemory: cfg.MaxMemory(),
		Resident: limits.Machine{Root: os.DirFS("/")}.Resident(), MemoryLimit: cfg.MemoryLimit,
	}
	var space syscall.Statfs_t
	if syscall.Statfs(cfg.Dir, &space) == nil {
		// As df does, this leaves out the blocks that are kept for root.
		o.DiskFree = space.Bavail * uint64(space.Bsize)
		o.DiskSize = o.DiskFree + (space.Blocks-space.Bfree)*uint64(space.Bsize)
	}
	return o
}
