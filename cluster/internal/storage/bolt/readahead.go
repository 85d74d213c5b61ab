package bolt

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// readAhead has the system fetch a value of the mapped file that will soon be read.
// Bolt turns the system's own read-ahead off, so a log that is not in its cache,
// as after a reboot, would come from the disk one page at a time.
func readAhead(value []byte) {
	if page := os.Getpagesize(); len(value) > page {
		start := unsafe.Pointer(&value[0])
		before := int(uintptr(start) % uintptr(page))
		_ = unix.Madvise(unsafe.Slice((*byte)(unsafe.Add(start, -before)), before+len(value)), unix.MADV_WILLNEED) // only speed depends on it
	}
}
