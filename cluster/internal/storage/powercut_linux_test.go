package storage

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"hashkeep/cluster/internal/storage/disk"

	"golang.org/x/sys/unix"
)

// fakeDisk stands beneath the system calls of one folder, and knows what a
// power cut would leave of the stores' files. As on Linux, a sync that fails
// forgets the pages that it should have written, though they can still be read.
type fakeDisk struct {
	dir string

	mu     sync.Mutex
	files  map[string]*fakeFile
	fails  func() bool // asked at each sync
	images []image     // taken at each sync, while fails is set
}

type fakeFile struct {
	stored []byte
	dirty  map[int]bool // by page
}

// image is a folder's content, by relative path.
type image map[string][]byte

var fakeDisks sync.Map // the set of *fakeDisk

func newFakeDisk(t *testing.T) *fakeDisk {
	t.Helper()
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	d := &fakeDisk{dir: dir, files: map[string]*fakeFile{}}
	fakeDisks.Store(d, true)
	t.Cleanup(func() { fakeDisks.Delete(d) })
	return d
}

// flushed returns what the disk would hold if the dirty pages of content reached it.
func (f *fakeFile) flushed(content []byte) []byte {
	stored, size := make([]byte, len(content)), os.Getpagesize()
	copy(stored, f.stored)
	for page := range f.dirty {
		if at := page * size; at < len(content) {
			copy(stored[at:], content[at:min(at+size, len(content))])
		}
	}
	return stored
}

// cut returns the folder after a power cut that came before or after the dirty pages were written.
func (d *fakeDisk) cut(written bool) image {
	left := image{}
	_ = filepath.WalkDir(d.dir, func(path string, _ fs.DirEntry, _ error) error {
		content, err := os.ReadFile(path)
		if f := d.files[path]; f != nil && written {
			content = f.flushed(content)
		} else if f != nil {
			content = f.stored
		}
		if err == nil { // not a folder, nor deleted meanwhile
			left[strings.TrimPrefix(path, d.dir)] = content
		}
		return nil
	})
	return left
}

func (d *fakeDisk) serve(call *syscallNotice, path string) unix.Errno {
	d.mu.Lock()
	defer d.mu.Unlock()
	// Only the stores write at offsets. The other files are renamed into place, whole.
	path, size := strings.TrimSuffix(path, disk.TempSuffix), uint64(os.Getpagesize())
	if d.files[path] == nil && call.number == unix.SYS_PWRITE64 {
		d.files[path] = &fakeFile{dirty: map[int]bool{}}
	}
	f := d.files[path]
	switch call.number {
	case unix.SYS_PWRITE64:
		for page := call.args[3] / size; page*size < call.args[3]+call.args[2]; page++ {
			f.dirty[int(page)] = true
		}
		return 0
	case unix.SYS_FTRUNCATE:
		if f != nil {
			f.stored = slices.Clip(f.stored[:min(len(f.stored), int(call.args[1]))])
		}
		return 0
	}
	var result unix.Errno
	if d.fails != nil {
		for _, left := range []image{d.cut(false), d.cut(true)} {
			if !slices.ContainsFunc(d.images, func(known image) bool { return maps.EqualFunc(known, left, bytes.Equal) }) {
				d.images = append(d.images, left)
			}
		}
		if d.fails() {
			result = unix.EIO
		}
	}
	if f != nil {
		if content, err := os.ReadFile(descriptorPath(call)); err == nil && result == 0 {
			f.stored = f.flushed(content)
		}
		clear(f.dirty)
	}
	return result
}

// syscallNotice and syscallVerdict are Linux's seccomp_notif and seccomp_notif_resp.
type syscallNotice struct {
	id     uint64
	_      [2]uint32
	number int32
	_      [3]uint32
	args   [6]uint64
}

type syscallVerdict struct {
	id    uint64
	_     int64
	errno int32
	flags uint32
}

func descriptorPath(call *syscallNotice) string { return fmt.Sprint("/proc/self/fd/", call.args[0]) }

// onFakeDisks reports whether this process's syncs go to the fake disks. That
// cannot be undone, so it first runs the test again in a process of its own.
func onFakeDisks(t *testing.T) bool {
	t.Helper()
	const variable = "HASHKEEP_TEST_FAKE_DISKS"
	if os.Getenv(variable) == "" {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.parallel=16", "-test.timeout=5m", "-test.v")
		child.Env = append(os.Environ(), variable+"=1")
		output, err := child.CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		if strings.Contains(string(output), "--- SKIP") {
			t.Skipf("%s", output)
		}
		return false
	}
	listener, err := interceptWrites()
	if err != nil {
		t.Skipf("this system cannot intercept a process's own calls: %v", err)
	}
	go func() {
		for {
			answerCall(listener)
		}
	}()
	return true
}

func interceptWrites() (listener uintptr, err error) {
	calls := []uint32{unix.SYS_FSYNC, unix.SYS_FDATASYNC, unix.SYS_PWRITE64, unix.SYS_FTRUNCATE}
	filter := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}} // the call's number
	for i, call := range calls {
		filter = append(filter, unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ, K: call, Jt: uint8(len(calls) - i)})
	}
	filter = append(filter, unix.SockFilter{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW}, unix.SockFilter{Code: unix.BPF_RET, K: unix.SECCOMP_RET_USER_NOTIF})
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return 0, err
	}
	// For all threads; and no signal may make a call that has been seen start again.
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_TSYNC | unix.SECCOMP_FILTER_FLAG_TSYNC_ESRCH |
		unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	listener, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		return 0, errno
	}
	return listener, nil
}

// answerCall lets a write go ahead, and answers a sync itself.
func answerCall(listener uintptr) {
	var call syscallNotice
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_RECV, uintptr(unsafe.Pointer(&call))); errno != 0 {
		return // a signal came first
	}
	verdict := syscallVerdict{id: call.id}
	if call.number == unix.SYS_PWRITE64 || call.number == unix.SYS_FTRUNCATE {
		verdict.flags = unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE
	}
	path, _ := os.Readlink(descriptorPath(&call))
	for key := range fakeDisks.Range {
		if d := key.(*fakeDisk); strings.HasPrefix(path+"/", d.dir+"/") {
			verdict.errno = -int32(d.serve(&call, path))
		}
	}
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_SEND, uintptr(unsafe.Pointer(&verdict)))
		if !errors.Is(errno, unix.EINTR) {
			return
		}
	}
}
