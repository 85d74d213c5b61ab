package ops

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

// The service's user is one that only owns files, as under systemd's DynamicUser.
const serviceUser = 61234

func expectServiceOwns(t *testing.T, dir, after string) {
	t.Helper()
	check(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		if s, _ := info.Sys().(*syscall.Stat_t); s.Uid != serviceUser || s.Gid != serviceUser {
			t.Errorf("after %s, %s belongs to %d:%d", after, path, s.Uid, s.Gid)
		}
		return nil
	}))
}

func TestRootLeavesAFolderToItsOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can work in another user's folder")
	}
	t.Parallel()
	for _, store := range []string{"bolt", "wal"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			c := tc.New(t, tc.Options{Nodes: 1, LogStore: store, Args: []string{"--request-timeout", "30s"}})
			n := c.Nodes[0]
			check(t, os.MkdirAll(n.Dir, 0o700))
			check(t, os.Chown(n.Dir, serviceUser, serviceUser))
			backups := filepath.Join(n.Dir, "backups", "daily")
			n.Args = append(n.Args, "--backup-dir", backups)

			c.StartAll()
			c.AwaitReady()
			expect(t, n, "OK", "SET", "k", "v")
			expect(t, n, "OK", "RAFT", "SNAPSHOT")
			expect(t, n, "OK", "SET", "large", strings.Repeat("x", 9<<20))
			tc.Eventually(t, tc.Patience, "a scheduled backup", func() error {
				if found, _ := filepath.Glob(filepath.Join(backups, "*.gz")); len(found) == 0 {
					return fs.ErrNotExist
				}
				return nil
			})
			n.Kill()
			expectServiceOwns(t, n.Dir, "serve")

			for _, name := range []string{"lock", "progress"} { // a copy of a folder may lack them
				check(t, os.Remove(filepath.Join(n.Dir, name)))
			}
			run(t, "recover", "--dir", n.Dir, "--dry-run").succeeds()
			expectServiceOwns(t, n.Dir, "a dry run")
			run(t, "recover", "--dir", n.Dir, "--yes").succeeds()
			expectServiceOwns(t, n.Dir, "recover")
		})
	}
}
