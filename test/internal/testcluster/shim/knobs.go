package shim

import (
	"os"
	"sync/atomic"
	"syscall"
	"unsafe"
)

// Variable names the file of a server's Knobs. The record of its disk lies beside it.
const Variable = "TESTCLUSTER_MACHINE"

// Knobs is memory that a test shares with a server through a file, so that a
// change takes effect at once and outlasts a restart.
type Knobs struct {
	ClockOffset atomic.Int64 // nanoseconds; first, since package time reads it there
	Pid         atomic.Int64 // the latest server that obeys these knobs
	SyncDelay   atomic.Int64 // nanoseconds
	Hung        atomic.Bool
	Recording   atomic.Bool  // read when the server starts
	Syncs       atomic.Int64 // begun
	Failed      atomic.Int64
	// FailIn counts the matching syncs down, and the one that takes it to zero
	// fails. Below zero, all fail.
	FailIn   atomic.Int64
	FailName Text // a sync matches if its path within the folder contains this
	Folder   Text
}

// Text is a string in shared memory. It must not be set while it is in use.
type Text struct {
	size  atomic.Int64
	bytes [1024]byte
}

// Set stores s, or as much of it as fits.
func (t *Text) Set(s string) { t.size.Store(int64(copy(t.bytes[:], s))) }

func (t *Text) String() string { return string(t.bytes[:t.size.Load()]) }

// OpenKnobs maps the file, which it creates if need be, for the life of the process.
func OpenKnobs(path string) (*Knobs, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	const size = int(unsafe.Sizeof(Knobs{}))
	// Truncating to the same size could trip over a limit that a test has set.
	if info, err := file.Stat(); err != nil || info.Size() < int64(size) {
		if err := file.Truncate(int64(size)); err != nil {
			return nil, err
		}
	}
	memory, err := syscall.Mmap(int(file.Fd()), 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
	if err != nil {
		return nil, os.NewSyscallError("mmap", err)
	}
	return (*Knobs)(unsafe.Pointer(&memory[0])), nil
}

// fails reports whether a sync that matches FailName is one to fail.
func (k *Knobs) fails() bool {
	for {
		left := k.FailIn.Load()
		if left <= 0 {
			return left < 0
		}
		if k.FailIn.CompareAndSwap(left, left-1) {
			return left == 1
		}
	}
}
