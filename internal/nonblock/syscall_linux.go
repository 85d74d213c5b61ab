//go:build !race

package nonblock

import (
	"syscall"
	"unsafe"
)

// short bounds a call that the scheduler does not hear of, since it cannot interrupt one either.
const short = 64 << 10

// Read is syscall.Read for a socket that does not block.
func Read(fd int, p []byte) (int, error) { return transfer(syscall.SYS_READ, fd, p) }

// Write is syscall.Write for a socket that does not block.
func Write(fd int, p []byte) (int, error) { return transfer(syscall.SYS_WRITE, fd, p) }

func transfer(trap uintptr, fd int, p []byte) (int, error) {
	var n uintptr
	var errno syscall.Errno
	if len(p) <= short {
		n, _, errno = syscall.RawSyscall(trap, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	} else {
		n, _, errno = syscall.Syscall(trap, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	}
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
