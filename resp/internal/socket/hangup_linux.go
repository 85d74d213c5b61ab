package socket

import "golang.org/x/sys/unix"

func hungUp(fd int) bool {
	polled := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}
	n, _ := unix.Poll(polled, 0)
	return n > 0
}
