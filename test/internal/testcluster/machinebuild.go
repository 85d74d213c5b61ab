package testcluster

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"hashkeep/test/internal/testcluster/shim"
)

// ErrNoMachine means that this system cannot fake a server's disk and clock.
var ErrNoMachine = errors.New("faults of disks and clocks need 64-bit Linux")

// A change to these hooks compiles every package anew. One to the shim does not.
var libraryHooks = []Patch{
	following("syscall/syscall_linux.go", "func Syscall(trap, a1, a2, a3 uintptr) (r1, r2 uintptr, err Errno) {\n",
		"if SyncHook != nil && (trap == SYS_FSYNC || trap == SYS_FDATASYNC) { return 0, 0, SyncHook(trap, a1) }\n"),
	// The stack may move in a hook, so none runs while an argument is in use as a pointer.
	following("syscall/syscall_linux.go", "RawSyscall6(trap, a1, a2, a3, 0, 0, 0)\n\truntime_exitsyscall()\n",
		"if AfterHook != nil && err == 0 { AfterHook(trap, a1, a2, a3, 0, r1) }\n"),
	following("syscall/syscall_linux.go", "RawSyscall6(trap, a1, a2, a3, a4, a5, a6)\n\truntime_exitsyscall()\n",
		"if AfterHook != nil && err == 0 { AfterHook(trap, a1, a2, a3, a4, r1) }\n"),
	following("time/time.go", "func Now() Time {\n\tsec, nsec, mono := runtimeNow()\n",
		"if offset := syscall.ClockOffset(); offset != 0 { t := Unix(sec, int64(nsec)+offset); sec, nsec = t.unixSec(), t.nsec() }\n"),
	following("time/time.go", "\nimport (\n", "\"syscall\"\n"),
	// The clock is set here, so that it is wrong before any package reads it.
	{File: "syscall/zhooks.go", New: `package syscall

import (
	"sync/atomic"
	"unsafe"
)

var (
	SyncHook    func(trap, fd uintptr) Errno
	AfterHook   func(trap, a1, a2, a3, a4, result uintptr)
	clockOffset = new(int64)
)

func ClockOffset() int64 { return atomic.LoadInt64(clockOffset) }

func init() {
	path, _ := Getenv("` + shim.Variable + `")
	if fd, err := Open(path, O_RDONLY, 0); err == nil {
		if memory, err := Mmap(fd, 0, 8, PROT_READ, MAP_SHARED); err == nil {
			clockOffset = (*int64)(unsafe.Pointer(&memory[0]))
		}
		Close(fd)
	}
}
`},
}

const attachShim = `package main

import (
	"syscall"

	"hashkeep/internal/shim"
)

func init() {
	if hooks := shim.Attach(); hooks != nil {
		syscall.SyncHook, syscall.AfterHook = hooks.Sync, hooks.After
	}
}
`

func following(file, text, addition string) Patch {
	return Patch{File: file, Old: text, New: text + addition}
}

// MachinePatches make any version of the server obey Node.Machine. They match
// the standard library's text, and none of the server's.
func MachinePatches() ([]Patch, error) {
	if runtime.GOOS != "linux" || !strings.HasSuffix(runtime.GOARCH, "64") {
		return nil, ErrNoMachine
	}
	root, err := Root()
	if err != nil {
		return nil, err
	}
	goroot, err := patchableGoroot()
	if err != nil {
		return nil, err
	}
	patches := []Patch{{File: "cmd/hashkeep/zshim.go", New: attachShim}}
	for _, p := range libraryHooks {
		p.File = filepath.Join(goroot, "src", p.File)
		patches = append(patches, p)
	}
	dir := filepath.Join(root, "test/internal/testcluster/shim")
	sources, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, source := range sources {
		text, err := os.ReadFile(filepath.Join(dir, source.Name()))
		if err != nil {
			return nil, err
		}
		patches = append(patches, Patch{File: "internal/shim/" + source.Name(), New: string(text)})
	}
	return patches, nil
}

// patchableGoroot returns the GOROOT of the builds. Go refuses to overlay files
// in the module cache, where it keeps a toolchain that it has downloaded, so such
// a one is reached through a link.
var patchableGoroot = sync.OnceValues(func() (string, error) {
	output, err := exec.Command("go", "env", "GOROOT", "GOMODCACHE").Output()
	if err != nil {
		return "", fmt.Errorf("go env: %w", err)
	}
	goroot, modules, _ := strings.Cut(strings.TrimSpace(string(output)), "\n")
	if !strings.HasPrefix(goroot, modules+"/") {
		return goroot, nil
	}
	cache, err := cacheDir()
	if err != nil {
		return "", err
	}
	link := filepath.Join(cache, filepath.Base(goroot))
	if target, _ := os.Readlink(link); target == goroot {
		return link, nil
	}
	_ = os.Remove(link) // it is missing, or leads to a module cache that has moved
	return link, os.Symlink(goroot, link)
})

// BuildFaulty calls Build or BuildReleased with MachinePatches and any others. The
// program lies beside the plain one, and is removed with it.
func BuildFaulty(build func(string, ...Patch) (string, error), more ...Patch) (string, error) {
	patches, err := MachinePatches()
	if err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(filepath.Dir(Binary()), "faulty-")
	if err != nil {
		return "", err
	}
	return build(dir, append(patches, more...)...)
}

var (
	buildFaultyOnce         = sync.OnceValues(func() (string, error) { return BuildFaulty(Build) })
	buildFaultyReleasedOnce = sync.OnceValues(func() (string, error) { return BuildFaulty(BuildReleased) })
)

// Faulty returns the path of a server that obeys Node.Machine, for Options.Binary
// or Node.Binary. It has no race detector. Off Linux, it skips the test.
func Faulty(t testing.TB) string {
	t.Helper()
	return builtOrSkipped(t, buildFaultyOnce)
}

// FaultyReleased is Faulty for the released version.
func FaultyReleased(t testing.TB) string {
	t.Helper()
	return builtOrSkipped(t, buildFaultyReleasedOnce)
}

func builtOrSkipped(t testing.TB, build func() (string, error)) string {
	t.Helper()
	binary, err := build()
	if errors.Is(err, ErrNoMachine) || errors.Is(err, ErrNoRelease) {
		t.Skipf("skipped: %v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	return binary
}
