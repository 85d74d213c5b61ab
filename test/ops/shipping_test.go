//go:build shipping

package ops

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

func shell(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir = dir
	return finish(t, cmd).succeeds().stdout
}

// clone returns a fresh clone of what is committed, so that a forgotten file shows.
func clone(t *testing.T) string {
	root, err := tc.Root()
	check(t, err)
	dir := t.TempDir()
	shell(t, dir, "git", "clone", "--quiet", "file://"+root, ".")
	return dir
}

func runsACluster(t *testing.T, binary string) {
	contains(t, shell(t, t.TempDir(), binary, "version"), "hashkeep v9.9.9 ")
	c := tc.Start(t, tc.Options{Binary: binary, Args: patient})
	expect(t, c.Follower(), "1", "HSET", "h", "f", "v")
	c.Leader().Kill()
	expect(t, c.Follower(), "v", "HGET", "h", "f")
	contains(t, get(t, c.Leader(), "/").body, "<title>Hashkeep")
}

func TestShippingArchive(t *testing.T) {
	checkout := clone(t)
	shell(t, checkout, "make", "dist", "VERSION=v9.9.9")
	dist := filepath.Join(checkout, "dist")
	sums := readFile(t, filepath.Join(dist, "SHA256SUMS"))
	for platform := range strings.FieldsSeq(cmp.Or(os.Getenv("PLATFORMS"), "linux/amd64 linux/arm64 darwin/amd64 darwin/arm64")) {
		name := "hashkeep-v9.9.9-" + strings.Replace(platform, "/", "-", 1) + ".tar.gz"
		contains(t, sums, fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(readFile(t, filepath.Join(dist, name)))), name))
	}

	name, elsewhere := "hashkeep-v9.9.9-"+runtime.GOOS+"-"+runtime.GOARCH, t.TempDir()
	listing := shell(t, elsewhere, "tar", "-tzf", filepath.Join(dist, name+".tar.gz"))
	contains(t, listing, name+"/LICENSE", name+"/hashkeep.service", name+"/docs/operations.md")
	contains(t, listing, name+"/monitoring/alerts.yml", name+"/monitoring/prometheus.yml", name+"/monitoring/dashboard.json", name+"/docs/operations/alerts.md")
	shell(t, elsewhere, "tar", "-xzf", filepath.Join(dist, name+".tar.gz"))
	check(t, os.RemoveAll(checkout))
	runsACluster(t, filepath.Join(elsewhere, name, "hashkeep"))
}

func TestShippingInstall(t *testing.T) {
	checkout, bin := clone(t), t.TempDir()
	t.Setenv("GOBIN", bin)
	shell(t, checkout, "make", "install", "VERSION=v9.9.9")
	check(t, os.RemoveAll(checkout))
	runsACluster(t, filepath.Join(bin, "hashkeep"))
}
