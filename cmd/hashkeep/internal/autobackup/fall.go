package autobackup

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"

	"hashkeep/cmd/hashkeep/internal/backupfile"
	"hashkeep/cmd/hashkeep/internal/wholefile"
	"hashkeep/internal/backup"
	"hashkeep/internal/journal"
	"hashkeep/internal/owner"
)

// After a mistaken FLUSHALL, the schedule would soon replace every good backup. So the
// last one from before a sharp fall is held: it gets a note beside it, and is not pruned
// for as long as that is there.

const (
	noteSuffix = ".keep"
	// maxHeld bounds the files of a store whose size swings by nature, as a queue's does.
	maxHeld = 3
)

func fellSharply(before, after backup.Summary) bool {
	return 2*after.Keys < before.Keys || 2*after.Bytes < before.Bytes
}

// summarized is a backup whose content is known.
type summarized struct {
	file
	backup.Summary
}

// guard holds the backup before fresh if the data has fallen since. It runs before
// fresh gets its name, so that no crash can come between the two.
func (s *Scheduler) guard(f folder, fresh summarized, tee io.Writer) error {
	before, found, err := s.predecessor(f, fresh.file, tee)
	if err != nil || !found || !fellSharply(before.Summary, fresh.Summary) {
		return err
	}
	note := f.path(before.file) + noteSuffix
	if err := wholefile.Write(note, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "This backup has %d keys in %d bytes, and the next had %d keys in %d bytes.\n"+
			"It is kept for as long as this note is here.\n", before.Keys, before.Bytes, fresh.Keys, fresh.Bytes)
		return err
	}, nil); err != nil {
		return err
	}
	owner.Inherit(note)
	s.cfg.Log.Warn("the data has fallen sharply, so the backup from before is kept until you delete it",
		"file", f.path(before.file), "keys_before", before.Keys, "keys", fresh.Keys, "bytes_before", before.Bytes, "bytes", fresh.Bytes)
	s.cfg.Journal.Note(journal.Warn, fmt.Sprintf("The data fell sharply, from %d keys to %d; the backup from before is kept", before.Keys, fresh.Keys))
	return nil
}

// predecessor returns the last sound backup that is no further on than fresh. It reads that only after a restart.
func (s *Scheduler) predecessor(f folder, fresh file, tee io.Writer) (_ summarized, found bool, _ error) {
	backups, _, err := f.list()
	slices.SortFunc(backups, newestFirst)
	for _, b := range backups {
		if b.index > fresh.index {
			continue
		}
		if f.name(b) == f.name(s.previous.file) {
			return s.previous, true, err
		}
		if summary, err := f.verify(b, tee); err == nil {
			return summarized{b, summary}, true, nil
		}
	}
	return summarized{}, false, err
}

func (f folder) verify(b file, tee io.Writer) (backup.Summary, error) {
	content, err := os.Open(f.path(b))
	if err != nil {
		return backup.Summary{}, err
	}
	defer content.Close()
	return backupfile.Verify(content.Name(), content, tee)
}

// held returns those of the backups that have a note, in their order.
func (f folder) held(backups []file) []file {
	return slices.DeleteFunc(slices.Clone(backups), func(b file) bool {
		_, err := os.Lstat(f.path(b) + noteSuffix)
		return os.IsNotExist(err)
	})
}

// release takes the notes from all but maxHeld of the backups, which are newest first: the largest and the latest stay.
func (f folder) release(backups []file) (err error) {
	held := f.held(backups)
	if len(held) <= maxHeld {
		return nil
	}
	largest := slices.MaxFunc(held, func(a, b file) int { return cmp.Compare(f.size(a), f.size(b)) })
	for _, b := range slices.DeleteFunc(held, func(b file) bool { return b == largest })[maxHeld-1:] {
		err = cmp.Or(err, remove(f.path(b)+noteSuffix))
	}
	return err
}

func (f folder) size(b file) int64 {
	info, err := os.Stat(f.path(b))
	if err != nil {
		return 0
	}
	return info.Size()
}

// review notes which backups are held.
func (s *Scheduler) review(f folder) error {
	backups, _, err := f.list()
	if err != nil {
		return err
	}
	slices.SortFunc(backups, newestFirst)
	var names []string
	for _, b := range f.held(backups) {
		names = append(names, f.name(b))
	}
	s.held.Store(&names)
	return nil
}

// Warnings names the backups that are kept from before a sharp fall.
func (s *Scheduler) Warnings() (warnings []string) {
	for _, name := range *s.held.Load() {
		warnings = append(warnings, "the data fell sharply after its backup "+name+", which it keeps (restore that, or delete its "+noteSuffix+" file)")
	}
	return warnings
}
