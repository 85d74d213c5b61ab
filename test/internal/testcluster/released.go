package testcluster

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// ReleasedCommit is the version that users run, which this one must work beside.
const ReleasedCommit = "2fc9f838ffad520aba94ce98fb86161da37e3cb3"

// ErrNoRelease means that the released version cannot be built from this copy of
// the sources, such as a shallow clone or an archive.
var ErrNoRelease = fmt.Errorf("this clone lacks the released commit %.7s (in a shallow one, run git fetch --unshallow)", ReleasedCommit)

// BuildReleased is Build for the released version, whose text the patches must
// match. It returns ErrNoRelease if git's history does not have that version.
func BuildReleased(dir string, patches ...Patch) (string, error) {
	root, err := releasedSources()
	if err != nil {
		return "", err
	}
	return build(root, dir, false, patches)
}

// The folder is inside that of the plain binary, which Main removes.
var buildReleasedOnce = sync.OnceValues(func() (string, error) {
	dir, err := os.MkdirTemp(filepath.Dir(Binary()), "released-")
	if err != nil {
		return "", err
	}
	return BuildReleased(dir)
})

// Released returns the path of the released program, for Options.Binary or
// Node.Binary. It skips the test if the clone lacks that version.
func Released(t testing.TB) string {
	t.Helper()
	binary, err := buildReleasedOnce()
	if errors.Is(err, ErrNoRelease) {
		t.Skipf("skipped: %v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	return binary
}

// cacheDir returns a folder that outlives the tests, and may be deleted between them.
func cacheDir() (string, error) {
	base, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(base, "hashkeep-test")
	return dir, os.MkdirAll(dir, 0o700)
}

// releasedSources returns a folder with the released commit's files.
func releasedSources() (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	if exec.Command("git", "-C", root, "cat-file", "-e", ReleasedCommit+"^{commit}").Run() != nil {
		return "", ErrNoRelease
	}
	cache, err := cacheDir()
	if err != nil {
		return "", err
	}
	sources := filepath.Join(cache, ReleasedCommit)
	if _, err := os.Stat(sources); err == nil {
		return sources, nil
	}
	// The folder gets its name only when it is whole.
	partial, err := os.MkdirTemp(cache, "partial-")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.RemoveAll(partial) }()
	archive, files := filepath.Join(partial, "sources.tar"), filepath.Join(partial, "files")
	for _, cmd := range []*exec.Cmd{
		exec.Command("git", "-C", root, "archive", "--prefix", "files/", "-o", archive, ReleasedCommit),
		exec.Command("tar", "-C", partial, "-xf", archive),
	} {
		if output, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("unpacking the released version: %w\n%s", err, output)
		}
	}
	// Another test process may have been faster.
	if err := os.Rename(files, sources); err != nil && !errors.Is(err, os.ErrExist) {
		return "", err
	}
	return sources, nil
}
