package shim

import (
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Hooks is the server's side of the shim.
type Hooks struct {
	knobs  *Knobs
	record *record // nil unless the knobs ask for one
}

// Attach returns the hooks of this process, or nil if no test steers it.
func Attach() *Hooks {
	path := os.Getenv(Variable)
	if path == "" {
		return nil
	}
	knobs, err := OpenKnobs(path)
	must(err)
	h := &Hooks{knobs: knobs}
	if knobs.Recording.Load() {
		h.record, err = openRecord(path, knobs.Folder.String())
		must(err)
	}
	knobs.Pid.Store(int64(os.Getpid()))
	return h
}

// must ends the server in a way that the test notices, and that it cannot recover from.
func must(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "fatal error: the test's disk shim:", err)
		os.Exit(2)
	}
}

// Sync takes the place of fsync and fdatasync.
func (h *Hooks) Sync(trap, fd uintptr) syscall.Errno {
	k := h.knobs
	k.Syncs.Add(1)
	// In steps, so that a disk that is mended does not finish a long delay first.
	for began := time.Now(); ; {
		left := time.Duration(k.SyncDelay.Load()) - time.Since(began)
		if k.Hung.Load() {
			left = math.MaxInt64
		}
		if left <= 0 {
			break
		}
		time.Sleep(min(left, 10*time.Millisecond))
	}
	if k.FailIn.Load() != 0 && strings.Contains(h.name(fd), k.FailName.String()) && k.fails() {
		k.Failed.Add(1)
		return syscall.EIO
	}
	if _, _, errno := syscall.Syscall6(trap, fd, 0, 0, 0, 0, 0); errno != 0 {
		return errno
	}
	if h.record != nil {
		must(h.record.synced(int(fd)))
	}
	return 0
}

// name returns the path of an open file within the folder.
func (h *Hooks) name(fd uintptr) string {
	path, _ := os.Readlink(byDescriptor(int(fd))) // if it has none, it matches only the empty name
	return strings.TrimPrefix(path, h.knobs.Folder.String())
}

func byDescriptor(fd int) string { return "/proc/self/fd/" + strconv.Itoa(fd) }

// After follows each system call that succeeded, and notes what it wrote.
func (h *Hooks) After(trap, a1, a2, a3, a4, result uintptr) {
	if h.record == nil {
		return
	}
	switch trap {
	case syscall.SYS_PWRITE64:
		h.record.wrote(int(a1), span{int64(a4), int64(a4 + result)})
	case syscall.SYS_WRITE, syscall.SYS_WRITEV, syscall.SYS_SENDFILE:
		if end, err := syscall.Seek(int(a1), 0, io.SeekCurrent); err == nil {
			h.record.wrote(int(a1), span{end - int64(result), end})
		}
	case syscall.SYS_FTRUNCATE:
		h.record.wrote(int(a1), span{int64(a2), math.MaxInt64})
	case syscall.SYS_FALLOCATE, syscall.SYS_PWRITEV:
		h.record.wrote(int(a1), whole)
	case syscall.SYS_OPENAT:
		if a3&syscall.O_TRUNC != 0 {
			h.record.wrote(int(result), whole)
		}
	}
}
