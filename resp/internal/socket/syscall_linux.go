//go:build !race

package socket

import (
	"syscall"
	"unsafe"
)

func read(fd int, p []byte) (int, error)  { return transfer(syscall.SYS_READ, fd, p) }
func write(fd int, p []byte) (int, error) { return transfer(syscall.SYS_WRITE, fd, p) }

// transfer keeps short calls from the scheduler. They cannot block, yet it
// would often hand the processor to another thread while they run.
func transfer(trap uintptr, fd int, p []byte) (int, error) {
	var n uintptr
	var errno syscall.Errno
	if len(p) <= chunkBytes {
		n, _, errno = syscall.RawSyscall(trap, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	} else {
		n, _, errno = syscall.Syscall(trap, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	}
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
