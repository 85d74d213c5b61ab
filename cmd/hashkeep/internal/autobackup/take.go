package autobackup

import (
	"cmp"
	"context"
	"io"
	"time"

	"hashkeep/cmd/hashkeep/internal/backupfile"
	"hashkeep/cmd/hashkeep/internal/wholefile"
	"hashkeep/internal/backup"
	"hashkeep/internal/gentle"
	"hashkeep/internal/owner"
)

// take writes one backup of the local store, reads it back, and only then
// prunes. It may outlive Run on a hung disk.
func (s *Scheduler) take(ctx context.Context, f folder, progress func()) error {
	if err := f.prepare(); err != nil {
		return err
	}
	if err := context.Cause(ctx); err != nil {
		return err // a hung disk has returned, long after the store was known to be current
	}
	began, view := time.Now(), s.cfg.Store.View()
	fresh := file{taken: began.Truncate(time.Second), index: view.Index()}
	// The view holds on to all that writes replace. The pipe lets it go even if the disk hangs.
	content, w := io.Pipe()
	defer content.Close()
	defer context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })()
	go func() {
		defer view.Release()
		w.CloseWithError(view.WriteBackup(w))
	}()

	var pacer gentle.Pacer
	step := func() error {
		progress()
		pacer.Step()
		return context.Cause(ctx)
	}
	// The node's next snapshot is about as large as its data.
	reserve := s.cfg.LogRoom + s.cfg.Store.Stats().UsedMemory
	var summary backup.Summary
	err := wholefile.Write(f.path(fresh), func(out io.Writer) error {
		_, err := io.Copy(steppingWriter{out, func() error {
			if err := step(); err != nil {
				return err
			}
			return checkRoom(f.dir, s.cfg.DataDir, reserve)
		}}, content)
		return err
	}, func(stored io.Reader) (err error) {
		tee := steppingWriter{io.Discard, step}
		if summary, err = backupfile.Verify("the copy on disk", stored, tee); err != nil {
			return err
		}
		// Once ctx has ended, the guard can read no earlier backup, and finds no fall.
		return cmp.Or(s.guard(f, summarized{fresh, summary}, tee), context.Cause(ctx))
	})
	if err != nil {
		return err
	}
	owner.Inherit(f.path(fresh))
	s.previous = summarized{fresh, summary}
	s.last.Store(fresh.taken.Unix())
	s.cfg.Log.Info("saved a backup", "file", f.path(fresh), "keys", summary.Keys, "took", time.Since(began).Round(time.Millisecond))
	if err := cmp.Or(f.prune(fresh, summary.Keys == 0, s.cfg.Keep, progress), s.review(f)); err != nil {
		// Not returned: trying again early would only fill the disk sooner.
		s.fail("cannot delete an old backup", err)
	}
	return nil
}

// steppingWriter calls step before each write.
type steppingWriter struct {
	w    io.Writer
	step func() error
}

func (w steppingWriter) Write(p []byte) (int, error) {
	if err := w.step(); err != nil {
		return 0, err
	}
	return w.w.Write(p)
}
