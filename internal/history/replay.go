package history

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"hashkeep/internal/batch"
)

// Machine is a state machine that no entry has reached yet.
type Machine interface {
	// Restore changes nothing if it fails.
	Restore(snapshot io.Reader) error
	Apply(index uint64, entry []byte) ([]batch.Result, error)
	Advance(index uint64)
	Applied() uint64
}

// Reader reads the files of a catalog, one at a time.
type Reader struct {
	Catalog
	// Fetch opens a file. If it is nil, the files are on this machine.
	Fetch func(File) (io.ReadCloser, error)
	// Progress, unless nil, hears how many of a job's bytes have been read. An error ends the job.
	Progress func(done, total int64) error

	done, total int64
}

// source is an open file, which remembers a failure that is no fault of its bytes.
type source struct {
	io.ReadCloser
	of     *Reader
	failed error
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.ReadCloser.Read(p)
	if r := s.of; err == nil && r.Progress != nil {
		r.done += int64(n)
		err = r.Progress(min(r.done, r.total), r.total)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		s.failed = err
	}
	return n, err
}

// read gives use what follows the header of f.
func (r *Reader) read(f File, use func(content io.Reader) error) (err error) {
	in := &source{of: r}
	if r.Fetch != nil {
		in.ReadCloser, err = r.Fetch(f)
	} else {
		in.ReadCloser, err = f.Open()
	}
	if err != nil {
		return err
	}
	defer in.Close()
	if err = f.readHeader(in); err == nil {
		err = use(in)
	}
	if err != nil && in.failed != nil {
		return fmt.Errorf("cannot read the history file %s: %w", f.Name, in.failed)
	}
	return err
}

// each visits the entries of f, which is a file of s, for as long as visit reports true.
func (r *Reader) each(s Span, f File, visit func(*Entry) (bool, error)) error {
	good := Point{Index: f.Index, Time: f.Time}
	if f.Last == f.Index {
		return nil
	}
	err := r.read(f, func(content io.Reader) error {
		for in := newEntryReader(f, content); good.Index != f.Last; good.Index, good.Time = in.entry.Index, in.entry.Time {
			if err := in.next(); err != nil {
				return err
			}
			if more, err := visit(&in.entry); err != nil || !more {
				return err
			}
		}
		return nil
	})
	if !errors.As(err, new(damage)) {
		return err
	}
	// A later entry may have had the same time as the last good one.
	nearest := fmt.Sprintf("--before-index %d", good.Index+1)
	if good.Time > s.From {
		nearest = fmt.Sprintf("%s, or %s", Stamp(good.Time-1), nearest)
	}
	return fmt.Errorf("the history file %s is damaged after index %d: %w; the nearest time before that is %s%s", f.Name, good.Index, err, nearest, s.nextBase(f))
}

// nextBase words where s can be entered behind f.
func (s *Span) nextBase(f File) string {
	if i := slices.IndexFunc(s.Files, func(next File) bool { return next.IsBase() && next.Index > f.Index }); i >= 0 {
		return "; the nearest time after it is " + Stamp(s.Files[i].Time)
	}
	return "; another node may have the rest"
}

// Replay brings m to p. It starts from the last base before p that is sound.
func (r *Reader) Replay(p Point, m Machine) error {
	files := slices.DeleteFunc(slices.Clone(p.span.Files), func(f File) bool { return f.Index > p.Index })
	var err error
	for i, f := range slices.Backward(files) {
		if !f.IsBase() {
			continue
		}
		if err = r.play(p, files[i:], m, func(*Entry) {}); !errors.As(err, new(damagedBase)) {
			return err
		}
	}
	return err
}

// Walk brings m through all of s. It calls visit for the base, and after each entry.
func (r *Reader) Walk(s Span, m Machine, visit func(index uint64, time int64)) error {
	return r.play(Point{Index: s.Last, span: s}, s.Files, m, func(e *Entry) { visit(e.Index, e.Time) })
}

type damagedBase struct{ error }

// play takes files that begin with a base.
func (r *Reader) play(to Point, files []File, m Machine, visit func(*Entry)) error {
	base := files[0]
	segments := slices.DeleteFunc(slices.Clone(files), func(f File) bool { return f.IsBase() || f.Index >= to.Index })
	r.done, r.total = 0, base.Size+Size(segments)
	if err := r.load(base, m); errors.As(err, new(damage)) {
		return damagedBase{fmt.Errorf("the history file %s is damaged: %w%s", base.Name, err, to.span.nextBase(base))}
	} else if err != nil {
		return err
	}
	if m.Applied() != base.Index {
		return fmt.Errorf("the history file %s has the state at index %d, which is not what its name says", base.Name, m.Applied())
	}
	visit(&Entry{Index: base.Index, Time: base.Time})
	for _, f := range segments {
		err := r.each(to.span, f, func(e *Entry) (bool, error) {
			if len(e.Data) == 0 {
				m.Advance(e.Index)
			} else if _, err := m.Apply(e.Index, e.Data); err != nil {
				return false, fmt.Errorf("cannot replay the history file %s: %w", f.Name, err)
			}
			visit(e)
			return e.Index < to.Index, nil
		})
		if err != nil {
			return err
		}
	}
	if m.Applied() != to.Index {
		return fmt.Errorf("the history's files lead to index %d, and not to %d as they say", m.Applied(), to.Index)
	}
	return nil
}

func (r *Reader) load(base File, m Machine) error {
	if base.Index == 0 {
		return nil
	}
	return r.read(base, func(content io.Reader) error {
		if err := m.Restore(content); err != nil {
			return damage(err.Error())
		}
		return nil
	})
}

// Sweeps visits those of s in order. It reads only the segments that have any,
// and goes on behind one that is damaged.
func (r *Reader) Sweeps(s Span, visit func(Sweep)) error {
	files := slices.DeleteFunc(slices.Clone(s.Files), func(f File) bool { return f.Sweeps == 0 })
	r.done, r.total = 0, Size(files)
	var problems error
	for _, f := range files {
		left := f.Sweeps
		err := r.each(s, f, func(e *Entry) (bool, error) {
			if e.eachSweep(visit); len(e.Sweeps) > 0 {
				left--
			}
			return left > 0, nil
		})
		if problems = errors.Join(problems, err); err != nil && !errors.As(err, new(damage)) {
			break
		}
	}
	return problems
}
