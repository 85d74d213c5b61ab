package storage

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"hashkeep/cluster/internal/storage/disk"
	"hashkeep/internal/incarnation"
)

// A folder keeps the lowest format that describes it, so that it stays readable
// to older programs for as long as it can.
const (
	firstFormat = 1
	largeFormat = 2 // it has held a file in largeDir
	levelFormat = 3 // it has reached a level above firstLevel
	// A program of levelFormat looks at no level before it recovers a folder, and would call this one damaged.
	lastFormat = 4 // it has reached lastFormatLevel

	firstLevel      = 1
	lastFormatLevel = 3
)

// Identity is what a folder knows of the node that owns it.
type Identity struct {
	Format   int    `json:"format"`
	ID       string `json:"id"`
	LogStore string `json:"log_store"`
	// Cluster is empty until the node has founded or found one.
	Cluster string `json:"cluster,omitempty"`
	// CatchingUp marks a node that began empty in a running cluster. It may
	// have forgotten writes that it acknowledged, so it must not vote.
	CatchingUp bool `json:"catching_up,omitempty"`
	// MemberAt is an index at which the node was a member. Configurations
	// before it may lack the node without meaning that it was removed.
	MemberAt uint64 `json:"member_at,omitempty"`
	Removed  bool   `json:"removed,omitempty"`
	// Level is the cluster's level that this folder has reached, or 0 for the first. See RaiseLevel.
	Level uint64 `json:"level,omitempty"`
	// FoundingLevel is the level at which the node's cluster was founded.
	FoundingLevel uint64 `json:"founding_level,omitempty"`
	// FirstCluster is the cluster before the folder's first recovery, and RecoveredAt the index of its last.
	FirstCluster string `json:"first_cluster,omitempty"`
	RecoveredAt  uint64 `json:"recovered_at,omitempty"`
	// Disputed is set once the node's peers turn out to belong to another cluster.
	Disputed string `json:"disputed,omitempty"`
	// CopyOf is where the member was found running, on another folder of this incarnation.
	CopyOf string `json:"copy_of,omitempty"`
	// Incarnations names this folder, and the latest known one of each other ID.
	Incarnations incarnation.Record `json:"incarnations,omitzero"`
}

func (f *Folder) claim() error {
	path := f.path(identityFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return f.create()
	}
	if err != nil {
		return err
	}
	id := &f.identity
	if err := json.Unmarshal(data, id); err != nil {
		return disk.Damaged(path, err)
	}
	switch {
	case id.Format > lastFormat:
		return fmt.Errorf("%s has format version %d, and this program knows only up to %d: run a newer Hashkeep", path, id.Format, lastFormat)
	case id.Format < firstFormat || id.ID == "" || id.LogStore != Bolt && id.LogStore != WAL:
		return disk.Damaged(path, errors.New("a field is missing or wrong"))
	case f.opts.ID != "" && id.ID != f.opts.ID:
		return fmt.Errorf("the data folder %s belongs to node %q, not %q: use --id %s or another --dir", f.opts.Dir, id.ID, f.opts.ID, id.ID)
	case f.opts.LogStore != "" && id.LogStore != f.opts.LogStore:
		return fmt.Errorf("the data folder %s uses the %s log store, not %s: use --log-store %s, or switch by refilling an empty folder from the cluster or a backup",
			f.opts.Dir, id.LogStore, f.opts.LogStore, id.LogStore)
	case f.opts.MaxLevel != 0 && id.Level > f.opts.MaxLevel:
		return fmt.Errorf("the data folder %s has reached level %d, but this node goes only up to level %d, and levels never go down: "+
			"run a newer Hashkeep, or raise or drop --max-level", f.opts.Dir, id.Level, f.opts.MaxLevel)
	}
	return nil
}

func (f *Folder) create() error {
	for _, name := range []string{boltFile, walDir, snapshotDir, largeDir} {
		if _, err := os.Stat(f.path(name)); err == nil {
			return disk.Damaged(f.path(identityFile), fmt.Errorf("it is missing, but %s is there", name))
		}
	}
	store := f.opts.LogStore
	if store == "" {
		store = Bolt
	}
	return f.Update(func(id *Identity) { *id = Identity{Format: firstFormat, ID: f.opts.ID, LogStore: store} })
}

// Identity returns the identity as last saved.
func (f *Folder) Identity() Identity {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.identity
}

// Update changes the identity durably. After an error Identity is as it was,
// but the next start may find either.
func (f *Folder) Update(change func(*Identity)) error {
	f.updating.Lock()
	defer f.updating.Unlock()
	id := f.Identity()
	change(&id)
	data, err := json.MarshalIndent(id, "", "  ")
	if err != nil {
		return err
	}
	if err := f.disk.Files.Replace(f.path(identityFile), append(data, '\n')); err != nil {
		return fmt.Errorf("cannot save the node's identity: %w", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.identity = id
	return nil
}

// raiseFormat makes older programs refuse the folder, which they would take for damaged.
func (f *Folder) raiseFormat() error {
	if f.Identity().Format >= largeFormat {
		return nil
	}
	return f.Update(func(id *Identity) { id.Format = max(id.Format, largeFormat) })
}

// RaiseLevel records that the folder has reached level, after which programs
// that know only lower levels refuse it. It fails only if the folder is interrupted.
func (f *Folder) RaiseLevel(level uint64) error {
	format := levelFormat
	if level >= lastFormatLevel {
		format = lastFormat
	}
	if id := f.Identity(); level <= firstLevel || level <= id.Level && id.Format >= format {
		return nil
	}
	return f.disk.Insist(0, func(bool) error {
		return f.Update(func(id *Identity) { id.Level, id.Format = max(id.Level, level), max(id.Format, format) })
	})
}
