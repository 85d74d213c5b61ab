package autobackup

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func (m *member) replaceData(keys int, value string) {
	m.t.Helper()
	m.do("FLUSHALL")
	for i := range keys {
		m.do("SET", fmt.Sprint("key", i), value)
	}
}

func (m *member) expectHeld(want int64) {
	m.t.Helper()
	if got := m.metric("held"); got != want {
		m.t.Fatalf("%d backups are held, want %d: %q", got, want, names(m.t, m.cfg.Dir))
	}
}

func TestTheLastBackupBeforeAFallIsKept(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		keys    int
		value   string
		restart bool
	}{
		"one write after a flush":       {1, "v", false},
		"the same, with a restart":      {1, "v", true},
		"one large write after a flush": {1, strings.Repeat("v", 9000), true},
		"the keys lose their values":    {8, "", false},
	} {
		t.Run(name, func(t *testing.T) {
			withHistory(t, func(t *testing.T, m *member) {
				m.replaceData(9, strings.Repeat("v", 100))
				pass(time.Hour)
				if m.replaceData(c.keys, c.value); c.restart {
					m.stop()
					m.start()
				}
				pass(3 * time.Hour)
				m.stop()
				m.start()
				m.expectHeld(1)
				m.replaceData(20, strings.Repeat("v", 500))
				pass(2 * time.Hour)
				m.expectBackups(9, 20, 20)

				notes, _ := filepath.Glob(filepath.Join(m.cfg.Dir, "*"+noteSuffix))
				must(t, os.Remove(notes[0]))
				pass(reviewPause)
				m.expectHeld(0)
				pass(time.Hour)
				m.expectBackups(20, 20)
			})
		})
	}
}

func TestASlowDeclineHoldsNothing(t *testing.T) {
	withHistory(t, func(_ *testing.T, m *member) {
		for _, keys := range []int{16, 10, 6, 4, 3} {
			m.replaceData(keys, "v")
			pass(time.Hour)
		}
		m.expectBackups(4, 3)
		m.expectHeld(0)
	})
}

func TestManyFallsHoldTheLargestAndTheLatest(t *testing.T) {
	withHistory(t, func(t *testing.T, m *member) {
		for _, keys := range []int{5, 1, 50, 1, 6, 1, 7, 1, 8, 1, 1} {
			m.replaceData(keys, "v")
			pass(time.Hour)
		}
		m.expectBackups(50, 7, 8, 1, 1)
		m.expectHeld(maxHeld)

		must(t, os.Remove(filepath.Join(m.cfg.Dir, names(t, m.cfg.Dir)[0])))
		pass(time.Hour)
		if left := names(t, m.cfg.Dir); len(left) != 2+2*2 {
			t.Fatalf("a note outlived its backup: %q", left)
		}
	})
}
