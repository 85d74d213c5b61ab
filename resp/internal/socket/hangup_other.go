//go:build !linux

package socket

import (
	"errors"
	"syscall"
)

// hungUp cannot look behind input that has not been read.
func hungUp(fd int) bool {
	var peek [1]byte
	n, _, err := syscall.Recvfrom(fd, peek[:], syscall.MSG_PEEK)
	return err == nil && n == 0 || errors.Is(err, syscall.ECONNRESET)
}
