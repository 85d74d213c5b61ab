package testcluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
)

var (
	built       string
	noteSources sync.Once
)

// Main builds cmd/hashkeep, with the race detector if the test has it, runs the
// package's tests and exits.
func Main(m *testing.M) {
	os.Exit(buildAndRun(m))
}

func buildAndRun(m *testing.M) int {
	dir, err := os.MkdirTemp("", "hashkeep-bin-")
	if err == nil {
		defer func() { _ = os.RemoveAll(dir) }()
		built, err = buildCheckout(dir, Race, nil)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return m.Run()
}

// Binary returns the path of the binary that Main or Program built.
func Binary() string {
	noteSources.Do(listSources)
	return built
}

// listSources makes go test's cache depend on the server's sources: the cache
// knows the folders that a test reads, but not what a child compiles.
func listSources() {
	root, err := Root()
	if err != nil {
		return
	}
	for _, dir := range []string{"cluster", "cmd", "fsm", "internal", "resp", "transport"} {
		_ = filepath.WalkDir(filepath.Join(root, dir), func(string, fs.DirEntry, error) error { return nil })
	}
	_, _ = os.Stat(filepath.Join(root, "go.mod"))
}

// Root returns the folder of the checkout that holds the working directory.
func Root() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for {
		// Some tests have a module of their own.
		if text, err := os.ReadFile(filepath.Join(dir, "go.mod")); err == nil && !strings.HasPrefix(string(text), "module hashkeep/test/") {
			return dir, nil
		}
		if dir == filepath.Dir(dir) {
			return "", errors.New("no go.mod here or above: run this inside the checkout")
		}
		dir = filepath.Dir(dir)
	}
}

// A Patch changes the server for one build and leaves the checkout alone.
type Patch struct {
	File string // absolute, or relative to the checkout
	Old  string // must occur exactly once; empty if File is a new file
	New  string
}

// Patched returns the new text of each file that the patches touch, by path.
func Patched(patches ...Patch) (map[string]string, error) {
	root, err := Root()
	if err != nil {
		return nil, err
	}
	return patched(root, patches)
}

func patched(root string, patches []Patch) (map[string]string, error) {
	texts := map[string]string{}
	for _, p := range patches {
		path := p.File
		if !filepath.IsAbs(path) {
			path = filepath.Join(root, path)
		}
		if p.Old == "" {
			texts[path] = p.New
			continue
		}
		if _, ok := texts[path]; !ok {
			text, err := os.ReadFile(path)
			if err != nil {
				return nil, fmt.Errorf("a patch no longer applies: %w", err)
			}
			texts[path] = string(text)
		}
		if n := strings.Count(texts[path], p.Old); n != 1 {
			return nil, fmt.Errorf("a patch no longer applies: %s has %q %d times, want once", p.File, p.Old, n)
		}
		texts[path] = strings.Replace(texts[path], p.Old, p.New, 1)
	}
	return texts, nil
}

// Build compiles cmd/hashkeep into dir, with the patches and without the race
// detector, and returns its path.
func Build(dir string, patches ...Patch) (string, error) { return buildCheckout(dir, false, patches) }

func buildCheckout(dir string, race bool, patches []Patch) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	return build(root, dir, race, patches)
}

// build puts the program in dir. It links into the checkout's bin/test, where go
// build finds it up to date when the next test package asks for the same.
func build(root, dir string, race bool, patches []Patch) (string, error) {
	shared, unlock, err := lockOutput(root, race, patches)
	if err != nil {
		return "", err
	}
	defer unlock()
	// Without the race detector, the build is that of a release.
	mode, cgo := "-trimpath", "CGO_ENABLED=0"
	if race {
		mode, cgo = "-race", "CGO_ENABLED=1"
	}
	args := []string{"build", "-buildvcs=false", mode, "-ldflags=-w", "-o", shared}
	if len(patches) > 0 {
		overlay, err := writeOverlay(root, dir, patches)
		if err != nil {
			return "", err
		}
		args = append(args, "-overlay", overlay)
	}
	cmd := exec.Command("go", slices.Concat(args, []string{"./cmd/hashkeep"})...)
	goroot, err := patchableGoroot()
	if err != nil {
		return "", err
	}
	cmd.Dir, cmd.Env = root, append(os.Environ(), cgo, "GOWORK=off", "GOROOT="+goroot)
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building hashkeep: %w\n%s", err, output)
	}
	// A child copies it: a file that this process had open for writing could not
	// be run while another child was being forked.
	out := filepath.Join(dir, "hashkeep")
	if output, err := exec.Command("cp", shared, out).CombinedOutput(); err != nil {
		return "", fmt.Errorf("copying hashkeep: %w\n%s", err, output)
	}
	return out, nil
}

// lockOutput returns the file for one kind of build, which is the caller's alone
// until it calls unlock.
func lockOutput(root string, race bool, patches []Patch) (path string, unlock func(), err error) {
	checkout, err := Root()
	if err != nil {
		return "", nil, err
	}
	kind := fnv.New32a()
	_, _ = fmt.Fprint(kind, root, race)
	for _, p := range patches {
		_, _ = fmt.Fprint(kind, p.File)
	}
	path = filepath.Join(checkout, "bin", "test", fmt.Sprintf("hashkeep-%08x", kind.Sum32()))
	// Not through package os, which would make go test's cache depend on these files.
	_ = syscall.Mkdir(filepath.Join(checkout, "bin"), 0o755)
	_ = syscall.Mkdir(filepath.Dir(path), 0o755) // Open tells if either has failed
	lock, err := syscall.Open(path+".lock", syscall.O_CREAT|syscall.O_RDWR|syscall.O_CLOEXEC, 0o600)
	if err != nil {
		return "", nil, fmt.Errorf("opening %s.lock: %w", path, err)
	}
	unlock = func() { _ = syscall.Close(lock) }
	if err := syscall.Flock(lock, syscall.LOCK_EX); err != nil {
		unlock()
		return "", nil, fmt.Errorf("locking %s.lock: %w", path, err)
	}
	return path, unlock, nil
}

func writeOverlay(root, dir string, patches []Patch) (string, error) {
	texts, err := patched(root, patches)
	if err != nil {
		return "", err
	}
	replace := map[string]string{}
	for path, text := range texts {
		replace[path] = filepath.Join(dir, fmt.Sprintf("patched%d.txt", len(replace)))
		if err := os.WriteFile(replace[path], []byte(text), 0o600); err != nil {
			return "", err
		}
	}
	overlay, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "overlay.json")
	return path, os.WriteFile(path, overlay, 0o600)
}
