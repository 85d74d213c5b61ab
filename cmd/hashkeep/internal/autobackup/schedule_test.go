package autobackup

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// withHistory runs test on a member that has just saved its second backup. They have 1 and 2 keys.
func withHistory(t *testing.T, test func(*testing.T, *member)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		m := newMember(t, filepath.Join(t.TempDir(), "new", "backups"), "n1", "first")
		m.do("SET", "a", "1")
		m.start()
		m.do("SET", "b", "2")
		pass(time.Hour)
		m.expectBackups(1, 2)
		test(t, m)
	})
}

func TestScheduleAndMetricsSurviveRestarts(t *testing.T) {
	withHistory(t, func(t *testing.T, m *member) {
		saved := time.Now()
		m.do("SET", "c", "3")
		for range 5 {
			pass(10 * time.Minute)
			m.stop()
			m.start()
			m.expectSuccess(saved)
			m.expectBackups(1, 2)
		}
		pass(10 * time.Minute)
		m.expectSuccess(time.Now())
		m.expectBackups(2, 3)

		m.stop()
		pass(90 * time.Minute)
		m.start()
		m.expectSuccess(time.Now())
		m.expectBackups(3, 3)
		if every, failures := m.metric("interval_seconds"), m.metric("failures_total"); every != 3600 || failures != 0 {
			t.Fatalf("an interval of %d s, and %d failures", every, failures)
		}
	})
}

func TestLoadingIsNoFailure(t *testing.T) {
	withHistory(t, func(t *testing.T, m *member) {
		saved := time.Now()
		m.stop()
		m.status.Loading = true
		m.cutOff.Store(true)
		m.start()
		pass(61 * time.Minute)
		m.expectSuccess(saved)
		if failures := m.metric("failures_total"); failures != 0 {
			t.Fatalf("%d failures", failures)
		}
	})
}

func TestFailuresKeepEverythingAndAreRetried(t *testing.T) {
	for name, spoil := range map[string]func(*member){
		"no quorum":               func(m *member) { m.cutOff.Store(true) },
		"no room beside the data": func(m *member) { m.cfg.DataDir, m.cfg.LogRoom = m.cfg.Dir, math.MaxInt64 },
	} {
		t.Run(name, func(t *testing.T) {
			withHistory(t, func(t *testing.T, m *member) {
				saved, before := time.Now(), names(t, m.cfg.Dir)
				m.stop()
				m.cfg.Keep = 1
				spoil(m)
				m.start()
				pass(time.Hour + time.Minute)
				m.expectSuccess(saved)
				if after, failures := names(t, m.cfg.Dir), m.metric("failures_total"); !slices.Equal(after, before) || failures != 4 {
					t.Fatalf("%d failures left %q of %q", failures, after, before)
				}
			})
		})
	}
}

func TestBackupsResumeOnceTheFolderIsUsable(t *testing.T) {
	withHistory(t, func(t *testing.T, m *member) {
		must(t, os.RemoveAll(m.cfg.Dir))
		must(t, os.WriteFile(m.cfg.Dir, nil, 0o600))
		pass(time.Hour)
		if failures := m.metric("failures_total"); failures != 1 {
			t.Fatalf("%d failures", failures)
		}
		must(t, os.Remove(m.cfg.Dir))
		pass(firstRetry)
		m.expectSuccess(time.Now())
		m.expectBackups(2)
	})
}

func TestPruningTouchesOnlyTheNodesOwnFiles(t *testing.T) {
	withHistory(t, func(t *testing.T, m *member) {
		own := names(t, m.cfg.Dir)[0]
		strangers := []string{
			"today.backup.gz", own + ".kept", "copy-of-" + own, strings.TrimSuffix(own, ".gz"), strings.TrimPrefix(own, "n1-"),
			strings.Replace(own, "n1", "n1-a", 1), strings.Replace(own, "Z-", "Z-0", 1),
			"." + strings.Replace(own, "n1", "n2", 1) + ".123.partial", "." + strings.Replace(own, "first", "other", 1) + ".123.partial",
		}
		abandoned := "." + own + ".123.partial"
		for _, name := range append(strangers, abandoned) {
			must(t, os.WriteFile(filepath.Join(m.cfg.Dir, name), nil, 0o600))
		}
		neighbour := newMember(t, m.cfg.Dir, "n10", "first")
		neighbour.cfg.Keep = 3
		neighbour.do("SET", "a", "1")
		neighbour.start()
		pass(4 * time.Hour)

		neighbour.expectBackups(1, 1, 1)
		left := names(t, m.cfg.Dir)
		if len(left) != len(strangers)+3+2 || slices.ContainsFunc(strangers, func(name string) bool { return !slices.Contains(left, name) }) {
			t.Fatalf("the folder holds %q", left)
		}
	})
}

func TestAWipedNodeLeavesItsEarlierClustersBackups(t *testing.T) {
	withHistory(t, func(t *testing.T, m *member) {
		m.stop()
		wiped := newMember(t, m.cfg.Dir, "n1", "second")
		for range 5 {
			wiped.do("SET", "only", "this")
		}
		wiped.start()
		pass(4 * time.Hour)
		wiped.expectBackups(1, 1)
		m.expectBackups(1, 2)
	})
}

func TestARolledBackNodeLeavesLaterBackups(t *testing.T) {
	withHistory(t, func(t *testing.T, m *member) {
		m.stop()
		earlier := newMember(t, m.cfg.Dir, "n1", "first")
		earlier.do("SET", "a", "1")
		earlier.start()
		pass(4 * time.Hour)
		m.expectBackups(2, 1, 1)
	})
}

func TestEmptyBackupsDisplaceNoneWithKeys(t *testing.T) {
	withHistory(t, func(_ *testing.T, m *member) {
		m.do("FLUSHALL")
		pass(4 * time.Hour)
		m.expectBackups(1, 2, 0, 0)
		m.do("MSET", "a", "1", "b", "2", "c", "3")
		pass(time.Hour)
		m.expectBackups(2, 3)
	})
}

func TestANameFromTheFutureDelaysNothing(t *testing.T) {
	withHistory(t, func(t *testing.T, m *member) {
		m.stop()
		f := folder{m.cfg.Dir, "n1", "first"}
		must(t, os.Rename(f.path(file{time.Now(), 2}), f.path(file{time.Now().AddDate(1, 0, 0), 2})))
		m.do("SET", "c", "3")
		m.start()
		m.expectSuccess(time.Now())
		pass(time.Hour)
		m.expectBackups(3, 3)
	})
}

func TestAHungDiskIsLeftBehind(t *testing.T) {
	// Not parallel: it looks at all goroutines.
	synctest.Test(t, func(t *testing.T) {
		holdsView := func() bool {
			stacks := make([]byte, 1<<20)
			return strings.Contains(string(stacks[:runtime.Stack(stacks, true)]), "WriteBackup")
		}
		m := newMember(t, t.TempDir(), "n1", "first")
		m.do("SET", "large", strings.Repeat("x", 200<<10))
		s, f, thaw := m.scheduler(), folder{m.cfg.Dir, "n1", "first"}, make(chan struct{})
		result := make(chan error)
		go func() {
			result <- s.disk.run(t.Context(), func(ctx context.Context, _ func()) error {
				return s.take(ctx, f, func() { <-thaw })
			})
		}()
		if synctest.Wait(); !holdsView() {
			t.Fatal("the backup did not hang half-way")
		}
		if err := <-result; !errors.Is(err, errHung) || holdsView() {
			t.Fatalf("it ended with %v; still holding the data: %t", err, holdsView())
		}
		if err := s.attempt(t.Context(), f); !errors.Is(err, errHung) {
			t.Fatalf("a second backup beside the hung one: %v", err)
		}

		close(thaw)
		synctest.Wait()
		if left := names(t, m.cfg.Dir); len(left) > 0 {
			t.Fatalf("the abandoned backup left %q", left)
		}
		must(t, s.attempt(t.Context(), f))
		m.expectBackups(1)
	})
}

func TestASlowDiskIsNotHung(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := disk{patience: time.Minute, busy: make(chan struct{}, 1)}
		must(t, d.run(t.Context(), func(ctx context.Context, progress func()) error {
			for range 10 {
				time.Sleep(59 * time.Second)
				progress()
			}
			return ctx.Err()
		}))
	})
}
