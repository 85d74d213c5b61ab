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

// firstCommit is the first release, which knows only level 1 and nothing of levels.
const firstCommit = "3b328935ac73a3c6af86a1a2875e11735f883441"

// ErrNoRelease means that a released version cannot be built from this copy of
// the sources, such as a shallow clone or an archive.
var ErrNoRelease = errors.New("this clone lacks a released commit (in a shallow one, run git fetch --unshallow)")

// BuildReleased is Build for the released version, whose text the patches must
// match. It returns ErrNoRelease if git's history does not have that version.
func BuildReleased(dir string, patches ...Patch) (string, error) {
	return buildCommit(ReleasedCommit, dir, patches)
}

func buildCommit(commit, dir string, patches []Patch) (string, error) {
	root, err := sourcesOf(commit)
	if err != nil {
		return "", err
	}
	return build(root, dir, false, patches)
}

// The folder is inside that of the plain binary, which Main removes.
func buildOnce(commit string) func() (string, error) {
	return sync.OnceValues(func() (string, error) {
		dir, err := os.MkdirTemp(filepath.Dir(Binary()), "released-")
		if err != nil {
			return "", err
		}
		return buildCommit(commit, dir, nil)
	})
}

var buildReleasedOnce, buildFirstOnce = buildOnce(ReleasedCommit), buildOnce(firstCommit)

// Released returns the path of the released program, which knows level 2, for
// Options.Binary or Node.Binary. It skips the test if the clone lacks that version.
func Released(t testing.TB) string {
	t.Helper()
	return builtOrSkipped(t, buildReleasedOnce)
}

// FirstReleased is Released for the program that knows only level 1.
func FirstReleased(t testing.TB) string {
	t.Helper()
	return builtOrSkipped(t, buildFirstOnce)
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

// sourcesOf returns a folder with a commit's files.
func sourcesOf(commit string) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	if exec.Command("git", "-C", root, "cat-file", "-e", commit+"^{commit}").Run() != nil {
		return "", fmt.Errorf("%.7s: %w", commit, ErrNoRelease)
	}
	cache, err := cacheDir()
	if err != nil {
		return "", err
	}
	sources := filepath.Join(cache, commit)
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
		exec.Command("git", "-C", root, "archive", "--prefix", "files/", "-o", archive, commit),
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
