package recorder

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/history"
	"hashkeep/internal/notify"
)

const (
	tidyEvery = time.Second
	// A segment is closed at this size or age, so that it can be copied away.
	maxSegment    = 32 << 20
	maxSegmentAge = time.Hour
	maxRetryPause = time.Minute
)

var errStopping = errors.New("the node is stopping")

// writer is the state of Run.
type writer struct {
	*Recorder
	node   Node
	folder *folder // nil until it is open, and after a failure
	room   room
	dealt  uint64 // counts the notes

	// While running, the files lead without a gap from a base to tail.
	running bool
	tail    struct {
		run, index uint64
		time       int64
	}
	repeating bool          // the log is replayed up to tail
	cause     history.Cause // for the next run
	problem   string

	tidied, retryAt, failedAt time.Time
	retryPause                time.Duration
	snapshotAt                atomic.Int64 // the Unix nanoseconds before which no snapshot is asked for
	snapshots                 notify.Turn
	looked                    sync.Once
}

// Run writes the history until the recorder stops.
func (r *Recorder) Run(node Node) {
	if !r.on() {
		r.erase(node.Folder())
		return
	}
	w := &writer{Recorder: r, node: node, snapshots: notify.NewTurn()}
	ticker := time.NewTicker(pause)
	defer ticker.Stop()
	var notes []note
	for stopped := false; !stopped; {
		select {
		case <-r.stop:
			stopped = true
		case <-r.wake:
		case <-ticker.C:
		}
		if name := node.Folder(); name != "" {
			notes = r.take(notes)
			w.round(name, notes)
		}
	}
	if w.folder != nil && w.survive(w.folder.endSegment()) {
		w.folder.release()
	}
}

// erase deletes only what a recorder has written.
func (r *Recorder) erase(name string) {
	path := filepath.Join(r.cfg.Dir, name)
	if _, err := os.Stat(path); name == "" || errors.Is(err, fs.ErrNotExist) {
		return
	}
	f, err := openFolder(path)
	if err == nil {
		defer f.release()
		for err == nil && len(f.closed) > 0 {
			err = f.dropOldest()
		}
	}
	if err != nil {
		r.cfg.Log.Error("history is off, but its files cannot be deleted", "error", err)
	} else if os.Remove(path) == nil {
		r.cfg.Log.Info("history is off, so its files have been deleted", "folder", path)
	}
}

func (w *writer) round(name string, notes []note) {
	if w.folder == nil && time.Now().After(w.retryAt) {
		var err error
		w.folder, err = openFolder(filepath.Join(w.cfg.Dir, name))
		w.survive(err)
		w.looked.Do(func() { w.warnOfOthers(name) })
	}
	tidy := time.Since(w.tidied) >= tidyEvery
	if len(notes) == 0 && !tidy {
		return
	}
	if w.folder != nil {
		w.survive(w.measure())
	}
	for i := range notes {
		if w.dealt++; w.folder != nil {
			w.survive(w.deal(&notes[i]))
		}
		tidy = tidy || notes[i].kind == asked
	}
	if w.folder != nil && w.survive(w.folder.flush()) && tidy {
		w.survive(w.tidy())
	}
	if tidy {
		w.tidied = time.Now()
	}
	if w.folder != nil && !notify.Closed(w.stop) && w.needsSnapshot() {
		w.askForSnapshot()
	}
	w.publish()
}

// warnOfOthers names what this node's ID has left in another cluster. That may still run, so nothing is deleted.
func (w *writer) warnOfOthers(name string) {
	entries, _ := os.ReadDir(w.cfg.Dir) // survive has told of a failure
	for _, entry := range entries {
		if other := entry.Name(); other != name && len(other) == len(name) && strings.HasPrefix(other, name[:strings.LastIndex(name, "-")+1]) {
			w.cfg.Log.Warn("the history folder also has the data of another cluster, which this node neither reads nor deletes", "folder", filepath.Join(w.cfg.Dir, other))
		}
	}
}

// survive ends the run after an error, and reports whether the folder is still open.
func (w *writer) survive(err error) bool {
	if err == nil {
		return true
	}
	if w.running, w.cause = false, history.Failed; errors.Is(err, errNoRoom) {
		w.cause = history.NoRoom
	}
	if w.problem = err.Error(); !errors.Is(err, errStopping) {
		w.cfg.Log.Warn("the history has a gap from here on, until this node can record it again", "error", err)
	}
	if w.cause == history.NoRoom && w.folder.endSegment() == nil {
		return true
	}
	if w.folder != nil {
		w.folder.release()
	}
	if time.Since(w.failedAt) > 2*maxRetryPause {
		w.retryPause = pause
	}
	w.folder, w.failedAt, w.retryAt = nil, time.Now(), time.Now().Add(w.retryPause)
	w.retryPause = min(2*w.retryPause, maxRetryPause)
	return false
}

func (w *writer) deal(n *note) error {
	switch {
	case n.kind == loaded && w.resume(n):
		return nil
	case n.kind == loaded:
		w.running, w.cause = false, n.cause
		return w.addBase(n)
	case n.kind == snapshotting && (!w.running || !w.repeating && w.baseDue(1)):
		return w.addBase(n)
	case !w.running || n.kind == asked:
		return nil
	case n.kind == dropped:
		return errors.New("its disk does not keep up with the log")
	case n.kind == snapshotting:
		err := w.folder.sync()
		w.publish()
		return err
	case w.repeating:
		// A folder that was set back reaches the same index again, but later.
		if w.repeating = n.index < w.tail.index; !w.repeating && (n.index > w.tail.index || n.time > w.tail.time) {
			return errors.New("the log differs from the one that was recorded")
		}
		return nil
	}
	return w.addEntry(n)
}

// resume goes on with the newest run, if the log will lead from a snapshot to its end.
func (w *writer) resume(n *note) bool {
	if w.folder.open == nil {
		files := w.folder.closed
		spans := (&history.Catalog{Files: files}).Spans()
		if len(spans) == 0 {
			return false
		}
		own := spans[len(spans)-1].Files
		last := own[len(own)-1]
		if last.Name != files[len(files)-1].Name {
			return false
		}
		w.tail.run, w.tail.index, w.tail.time = last.Run, last.Last, last.End
	}
	if n.index > w.tail.index || w.tail.index > max(n.last, n.index) || n.index == w.tail.index && n.time > w.tail.time {
		return false
	}
	w.running, w.repeating, w.problem = true, n.index < w.tail.index, ""
	return true
}

func (w *writer) addEntry(n *note) error {
	data, err := w.node.Entry(n.index)
	if err != nil {
		return fmt.Errorf("the log no longer has entry %d: %w", n.index, err)
	}
	f, e := w.folder, history.Entry{Index: n.index, Time: n.time, Sweeps: n.sweeps, Data: data}
	if n.shift == 0 {
		e.Time = max(e.Time, w.tail.time) // a recovered base is later than its log's clock
	}
	if f.open != nil && (n.shift != 0 || f.open.Size >= min(maxSegment, w.room.allowed/16)) {
		if err := f.endSegment(); err != nil {
			return err
		}
		w.show(func(*shown) {})
	}
	if err := w.fit(history.HeaderSize + e.Size() + history.TrailerSize); err != nil {
		return err
	}
	if f.open == nil {
		segment := history.NewFile(f.dir.Name(), history.OpenSuffix, w.tail.run, w.tail.index, w.tail.time)
		segment.Shift = n.shift
		if err := f.beginSegment(segment); err != nil {
			return err
		}
	}
	w.tail.index, w.tail.time = e.Index, e.Time
	return f.append(&e)
}

// addBase copies the snapshot that n tells of, and begins a run with it if none is running.
func (w *writer) addBase(n *note) error {
	if err := w.folder.endSegment(); err != nil {
		return err
	}
	if n.ended != nil {
		w.publish() // the snapshot waits for that
		select {
		case <-n.ended:
		case <-w.stop:
			return nil
		}
	}
	index, size, content := uint64(0), int64(0), io.NopCloser(strings.NewReader(""))
	if n.index > 0 {
		var err error
		if index, size, content, err = w.node.OpenSnapshot(); err != nil {
			return err
		}
	}
	defer content.Close()
	if index != n.index { // it has failed, or has been replaced already
		return nil
	}
	base := history.NewFile(w.folder.dir.Name(), history.BaseSuffix, w.tail.run, index, w.tail.time)
	if !w.running {
		base = history.NewFile(base.Dir, history.BaseSuffix, w.nextRun(), index, n.time)
		base.Cause = w.cause
	}
	if err := w.copyBase(base, history.HeaderSize+size, content); err != nil {
		return err
	}
	w.running, w.repeating, w.problem = true, false, ""
	w.tail.run, w.tail.index, w.tail.time = base.Run, base.Index, base.Time
	return nil
}

func (w *writer) copyBase(base history.File, size int64, content io.Reader) error {
	if err := w.clearFor(size, 0); err != nil {
		return err
	}
	return w.folder.addBase(base, content, func(written int64) error {
		if w.show(func(*shown) {}); notify.Closed(w.stop) {
			return errStopping
		}
		return w.clearFor(size, written)
	})
}

// nextRun returns a number above those of the folder's runs, which no other node's is likely to have.
func (w *writer) nextRun() uint64 {
	const randomBits = 20
	run := uint64(time.Now().UnixMilli())
	if files := w.folder.closed; len(files) > 0 {
		run = max(run, files[len(files)-1].Run>>randomBits+1)
	}
	return run<<randomBits | rand.Uint64N(1<<randomBits) //nolint:gosec // It must be unique, not secret.
}

// askForSnapshot does not wait, since a snapshot waits for the writer. After a
// gap, such snapshots take a twentieth of the time at most.
func (w *writer) askForSnapshot() {
	if time.Now().UnixNano() < w.snapshotAt.Load() || w.snapshots.Taken() {
		return
	}
	w.snapshots <- struct{}{}
	running := w.running
	go func() {
		defer w.snapshots.End()
		began := time.Now()
		if err := w.node.Snapshot(); err != nil || !running {
			w.snapshotAt.Store(time.Now().Add(max(tidyEvery, 20*time.Since(began))).UnixNano())
		}
	}()
}

func (w *writer) publish() {
	var open *history.File
	f := w.folder
	if f != nil && f.open != nil {
		open = new(f.open.File)
	}
	w.show(func(s *shown) {
		s.written, s.Problem, s.Bound = w.dealt, w.problem, w.room.bound
		if f == nil {
			s.Since = 0
			return
		}
		same := s.Since != 0 && len(s.closed) == len(f.closed) && len(f.closed) > 0 && s.closed[0].Name == f.closed[0].Name
		s.closed, s.open, s.dir, s.Bytes = f.closed, open, f.dir.Name(), f.bytes()
		if !w.running {
			s.Since, s.Problem = 0, cmp.Or(w.problem, "it waits for a snapshot")
		} else if !same {
			s.Since = since(s.files(), w.tail.run)
		}
	})
}

// since returns where the last span begins, if it belongs to run.
func since(files []history.File, run uint64) int64 {
	spans := (&history.Catalog{Files: files}).Spans()
	if n := len(spans); n > 0 && spans[n-1].Files[0].Run == run {
		return spans[n-1].From
	}
	return 0
}
