package recorder

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"

	"hashkeep/internal/history"
)

const (
	// spareDisk stays free for the log, beside room for two snapshots. A small disk keeps a quarter.
	spareDisk = 128 << 20
	// baseEvery is the log after which a small base is followed by another, to keep replays short.
	baseEvery = 256 << 20
)

var errNoRoom = errors.New("there is no room")

// room is the bytes that the files may take: by the flag, and also by the disk.
type room struct{ bound, allowed int64 }

func (w *writer) measure() error { return w.measureWith(0) }

// measureWith also counts an unfinished file as the history's own.
func (w *writer) measureWith(unfinished int64) error {
	var disk syscall.Statfs_t
	if err := syscall.Fstatfs(int(w.folder.dir.Fd()), &disk); err != nil {
		return os.NewSyscallError("statfs", err)
	}
	block := int64(disk.Bsize) //nolint:unconvert // Its type differs between systems.
	usable, spare := int64(disk.Bavail)*block+w.folder.bytes()+unfinished, min(spareDisk, int64(disk.Blocks)*block/4)
	var own, data syscall.Stat_t
	if syscall.Fstat(int(w.folder.dir.Fd()), &own) != nil || syscall.Stat(w.cfg.DataDir, &data) != nil || own.Dev == data.Dev {
		spare += 2 * w.node.DataSize()
	}
	w.room.bound = cmp.Or(w.cfg.Bytes, usable/10)
	w.room.allowed = max(0, min(w.room.bound, usable-spare))
	return nil
}

func (w *writer) noRoom() error {
	if w.room.allowed < w.room.bound {
		return fmt.Errorf("%w on the disk, beside what the node itself may need; make room, or move --history-dir", errNoRoom)
	}
	return fmt.Errorf("%w for the data and its changes in %d bytes; raise --history-bytes", errNoRoom, w.room.bound)
}

// inUse reports whether the oldest base is the one that the running segments follow.
func (w *writer) inUse() bool { return w.running && len(w.folder.oldest()) == len(w.folder.closed) }

// fit drops the oldest files until size more bytes are allowed.
func (w *writer) fit(size int64) error {
	for w.folder.bytes()+size > w.room.allowed {
		if len(w.folder.closed) == 0 || w.inUse() {
			return w.noRoom()
		}
		if err := w.folder.dropOldest(); err != nil {
			return err
		}
	}
	return nil
}

// holds reports whether a base of that size would leave room for some entries.
func (w *writer) holds(base int64) bool { return base+base/8+history.HeaderSize < w.room.allowed }

// clearFor is fit for a base, of which so much is written. A base needs no earlier file.
func (w *writer) clearFor(size, written int64) error {
	if err := w.measureWith(written); err != nil {
		return err
	}
	if !w.holds(size) {
		return w.noRoom()
	}
	defer func(running bool) { w.running = running }(w.running)
	w.running = false
	return w.fit(size)
}

// tidy drops what is too old or too much.
func (w *writer) tidy() error {
	f, now := w.folder, w.node.Now().UnixMilli()
	if err := f.check(); err != nil {
		return err
	}
	if f.open != nil && f.open.First != 0 && now-f.open.First > maxSegmentAge.Milliseconds() {
		if err := f.endSegment(); err != nil {
			return err
		}
	}
	for len(f.closed) > 0 && !w.inUse() && w.oldestEnd() < now-w.cfg.Keep.Milliseconds() {
		if err := f.dropOldest(); err != nil {
			return err
		}
	}
	if !w.running && !w.holds(w.node.DataSize()) {
		w.problem = w.noRoom().Error()
	}
	if err := w.fit(0); err != nil && w.survive(err) {
		return w.fit(0) // the run has ended, so all may go
	}
	return nil
}

// oldestEnd returns when the oldest files end, by the clock as it is set now.
func (w *writer) oldestEnd() (end int64) {
	f := w.folder
	oldest := f.oldest()
	for _, file := range oldest {
		end = cmp.Or(file.End, end)
	}
	for _, file := range f.closed[len(oldest):] {
		end += file.Shift
	}
	if f.open != nil {
		end += f.open.Shift
	}
	return end
}

// baseDue reports whether the entries since the last base are so old, or so many
// times as large as they should be, that another base is to follow them.
func (w *writer) baseDue(times float64) bool {
	f := w.folder
	var logged, first int64
	if f.open != nil {
		logged, first = f.open.Size, f.open.First
	}
	for _, file := range slices.Backward(f.closed) {
		if file.IsBase() {
			break
		}
		logged, first = logged+file.Size, cmp.Or(file.First, first)
	}
	// A base that is large for the bound is renewed as seldom as can be.
	base, age := w.node.DataSize(), w.cfg.Keep
	if 10*base < w.room.allowed {
		age /= 4
	}
	if first != 0 && w.node.Now().Sub(time.UnixMilli(first)) >= age {
		return true
	}
	spare := w.room.allowed - 2*base
	return logged > 0 && spare > base/2 && float64(logged) >= times*float64(min(spare/4, max(4*base, baseEvery)))
}

// needsSnapshot reports whether the node's own snapshots come too late.
func (w *writer) needsSnapshot() bool {
	if w.running {
		return !w.repeating && w.baseDue(1.5)
	}
	return w.dealt > 0 && w.holds(w.node.DataSize())
}
