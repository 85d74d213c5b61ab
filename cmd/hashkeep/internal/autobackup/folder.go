package autobackup

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"hashkeep/cmd/hashkeep/internal/wholefile"
	"hashkeep/internal/owner"
)

const (
	timeLayout = "20060102T150405Z"
	// No backup without keys is larger, so no larger file need be opened.
	maxEmptySize = 256
)

// folder is one node's share of a backup folder. A file's name is all that is
// remembered of it: NODE-TIME-INDEX-CLUSTER.backup.gz. A node that has lost its
// data and founded a new cluster therefore owns none of its earlier files.
type folder struct{ dir, node, cluster string }

// file is a backup that began at taken, and holds the log up to index.
type file struct {
	taken time.Time
	index uint64
}

func (f folder) name(b file) string {
	return fmt.Sprintf("%s-%s-%d-%s.backup.gz", f.node, b.taken.UTC().Format(timeLayout), b.index, f.cluster)
}

func (f folder) path(b file) string { return filepath.Join(f.dir, f.name(b)) }

// parse accepts exactly what name gives.
func (f folder) parse(name string) (b file, own bool) {
	stamp, rest, _ := strings.Cut(strings.TrimPrefix(name, f.node+"-"), "-")
	index, _, _ := strings.Cut(rest, "-")
	b.taken, _ = time.Parse(timeLayout, stamp)
	b.index, _ = strconv.ParseUint(index, 10, 64)
	return b, name == f.name(b)
}

// newestFirst orders backups by the log, which no wrong clock upsets.
func newestFirst(a, b file) int {
	return cmp.Or(cmp.Compare(b.index, a.index), b.taken.Compare(a.taken))
}

// list returns the node's backups, and the paths of its leftovers: unfinished files, and notes without their backup.
func (f folder) list() (backups []file, leftovers []string, err error) {
	entries, err := os.ReadDir(f.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, nil
	}
	for _, entry := range entries {
		if !entry.Type().IsRegular() {
			continue
		}
		if b, own := f.parse(entry.Name()); own {
			backups = append(backups, b)
			continue
		}
		// The names are sorted, so a note follows its backup.
		partOf := wholefile.PartOf(entry.Name())
		b, own := f.parse(strings.TrimSuffix(cmp.Or(partOf, entry.Name()), noteSuffix))
		if own && (partOf != "" || !slices.Contains(backups, b)) {
			leftovers = append(leftovers, filepath.Join(f.dir, entry.Name()))
		}
	}
	return backups, leftovers, err
}

// latest returns when the newest backup began, or the zero time. One from the
// future was named by a wrong clock, and must not put off the next.
func (f folder) latest(now time.Time) (last time.Time, err error) {
	backups, _, err := f.list()
	for _, b := range backups {
		if b.taken.After(last) && !b.taken.After(now) {
			last = b.taken
		}
	}
	return last, err
}

// prepare creates the folder, and deletes what a killed node left in it.
func (f folder) prepare() error {
	if err := owner.MkdirAll(f.dir, 0o700); err != nil {
		return err
	}
	_, leftovers, err := f.list()
	for _, path := range leftovers {
		err = cmp.Or(err, remove(path))
	}
	return err
}

// prune leaves keep backups, the fresh one among them. A backup never displaces one that
// may be worth more: one that is held, is further on in the log, or has keys if it has none.
func (f folder) prune(fresh file, freshIsEmpty bool, keep int, progress func()) error {
	backups, _, err := f.list()
	slices.SortFunc(backups, newestFirst)
	err = cmp.Or(err, f.release(backups))
	kept, held := 1, f.held(backups)
	for _, b := range backups {
		progress()
		switch empty := f.isEmpty(b); {
		case f.name(b) == f.name(fresh), b.index > fresh.index, freshIsEmpty && !empty:
		case kept < keep && empty == freshIsEmpty:
			kept++
		case !slices.Contains(held, b):
			err = cmp.Or(err, remove(f.path(b)))
		}
	}
	return err
}

func (f folder) isEmpty(b file) bool {
	if f.size(b) > maxEmptySize {
		return false
	}
	summary, err := f.verify(b, io.Discard)
	return err == nil && summary.Keys == 0
}

// remove frees a file at once. Shortening it in steps, as is done with
// snapshots, would spoil the copy of anyone who is reading it.
func remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
