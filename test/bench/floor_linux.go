package main

import (
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The floor's processes block in raw system calls, as a C program would, so that
// Go's scheduler adds nothing to them.

// firstFile is the descriptor of the first file that a process is given.
const firstFile = 3

// playFloor is the main function of a floor's process. count is the client's requests, or a node's syncs.
func playFloor(role string, count int) (err error) {
	debug.SetGCPercent(-1) // a collection would wait for a raw call
	switch role {
	case floorClient:
		return askFloor(blocking(firstFile), count)
	case floorLeader:
		err = leadFloor(&floorLog{syncs: count}, blocking(firstFile+1), [2]rawFile{blocking(firstFile + 2), blocking(firstFile + 3)})
	case floorFollower:
		err = followFloor(&floorLog{syncs: count}, blocking(firstFile+1))
	default:
		return fmt.Errorf("%s names no role: %q", floorVariable, role)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, unix.ECONNRESET) || errors.Is(err, unix.EPIPE) {
		return nil
	}
	return err
}

func askFloor(leader rawFile, requests int) error {
	message, waits, began := make([]byte, floorMessage), make([]time.Duration, requests), time.Now()
	for i := range waits {
		sent := time.Now()
		if _, err := leader.Write(message); err != nil {
			return err
		}
		if _, err := leader.Read(message[:1]); err != nil {
			return err
		}
		waits[i] = time.Since(sent)
	}
	s := sampleOf(waits, 1, time.Since(began))
	_, err := fmt.Println(s.rate, s.p50, s.p99, s.worst)
	return err
}

// leadFloor takes one byte from a follower for each message that it has stored.
func leadFloor(log *floorLog, client rawFile, followers [2]rawFile) error {
	message, answers := make([]byte, floorMessage), make([]byte, 1024)
	var stored [2]int
	for sent := 1; ; sent++ {
		if _, err := io.ReadFull(client, message); err != nil {
			return err
		}
		for _, f := range followers {
			if _, err := f.Write(message); err != nil {
				return err
			}
		}
		if err := log.store(message); err != nil {
			return err
		}
		for max(stored[0], stored[1]) < sent {
			polled := [2]unix.PollFd{{Fd: int32(followers[0]), Events: unix.POLLIN}, {Fd: int32(followers[1]), Events: unix.POLLIN}}
			if err := poll(&polled); err != nil {
				return err
			}
			for i, f := range followers {
				if polled[i].Revents == 0 {
					continue
				}
				n, err := f.Read(answers)
				if stored[i] += n; err != nil {
					return err
				}
			}
		}
		if _, err := client.Write(message[:1]); err != nil {
			return err
		}
	}
}

// followFloor stores all that has arrived at once, so that the slower follower keeps up.
func followFloor(log *floorLog, leader rawFile) error {
	messages := make([]byte, 64*floorMessage)
	for received := 0; ; received %= floorMessage {
		n, err := leader.Read(messages)
		if err != nil {
			return err
		}
		if err := log.store(messages[:n]); err != nil {
			return err
		}
		received += n
		if _, err := leader.Write(messages[:received/floorMessage]); err != nil {
			return err
		}
	}
}

// floorLog is the first file, used as a ring.
type floorLog struct{ syncs, end int }

// store writes a second time to the start of the file, as bolt writes its meta page.
func (l *floorLog) store(p []byte) error {
	if l.end+len(p) > floorFileSize {
		l.end = 0
	}
	for i, offset := 0, l.end; i < l.syncs; i, offset = i+1, 0 {
		if _, err := rawFile(firstFile).call(unix.SYS_PWRITE64, p, offset); err != nil {
			return err
		}
		if _, err := rawFile(firstFile).call(unix.SYS_FDATASYNC, nil, 0); err != nil {
			return err
		}
	}
	l.end += len(p)
	return nil
}

type rawFile uintptr

func blocking(fd int) rawFile {
	_ = unix.SetNonblock(fd, false) // or else its first read fails
	return rawFile(fd)
}

func (f rawFile) Write(p []byte) (int, error) { return f.call(unix.SYS_WRITE, p, 0) }

func (f rawFile) Read(p []byte) (int, error) {
	n, err := f.call(unix.SYS_READ, p, 0)
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

func (f rawFile) call(trap uintptr, p []byte, offset int) (int, error) {
	return uninterrupted(func() (uintptr, uintptr, unix.Errno) {
		return unix.RawSyscall6(trap, uintptr(f), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)), uintptr(offset), 0, 0)
	})
}

func poll(files *[2]unix.PollFd) error {
	_, err := uninterrupted(func() (uintptr, uintptr, unix.Errno) {
		return unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(files)), uintptr(len(files)), 0, 0, 0, 0)
	})
	return err
}

func uninterrupted(call func() (uintptr, uintptr, unix.Errno)) (int, error) {
	for {
		if n, _, errno := call(); errno == 0 {
			return int(n), nil
		} else if errno != unix.EINTR {
			return 0, errno
		}
	}
}
