package health

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"hashkeep/internal/admin"
	"hashkeep/internal/journal"
)

func TestWhoseSettingsDiffer(t *testing.T) {
	// A value that begins with ~ is derived, and a member without one is of an older program.
	for _, c := range []struct{ flag, values, want string }{
		{"--max-memory", "1 1 1", ""},
		{"--max-memory", "1 2 2", "n1: its --max-memory is 1, but 2 at n2, n3"},
		{"--max-memory", "1 - -", ""},
		{"--max-memory", "- 1 2", "n3: its --max-memory is 2, but 1 at n2"},
		{"--max-memory", "2 1 -", "n2: its --max-memory is 1, but 2 at n1"},
		{"--max-reply-bytes", "~1 ~2 ~3", ""},
		{"--max-reply-bytes", "~1 1 ~1", ""},
		{"--max-reply-bytes", "~1 ~2 3", "n3: its --max-reply-bytes is 3, but 1 at n1, n2"},
		{memoryFlag, "1000 990 960", ""},
		{memoryFlag, "1000 500 990", "n2: its --memory-limit is 500, but 1000 at n1, n3"},
		{admin.Users, "aa aa bb", "n3: its users or passwords differ from those of n1, n2 (--acl-file, --password)"},
	} {
		s, got := healthy(3), ""
		for i, value := range strings.Fields(c.values) {
			if value, derived := strings.CutPrefix(value, "~"); value != "-" {
				s.Reports[i].Settings = map[string]admin.Setting{c.flag: {Value: value, Derived: derived}}
				_, _ = fmt.Sscan(value, &s.Reports[i].MemoryLimit)
			}
		}
		for _, m := range s.Status().Members {
			if m.Warning != "" {
				got += m.ID + ": " + m.Warning
			}
		}
		if got != c.want {
			t.Errorf("%s of %s: got %q, want %q", c.flag, c.values, got, c.want)
		}
	}
}

func TestAStoppedContainerIsDownSinceItWasFirstMissed(t *testing.T) {
	var events journal.Journal
	last := admin.Cluster{}
	step := func(now int64, s *Survey) admin.Member {
		next := s.Status()
		Date(&next, last, now)
		NoteChanges(&events, last, next)
		last = next
		return next.Members[2]
	}
	stopped := healthy(3)
	stopped.lose(2)
	stopped.Reports[2].Err = &net.OpError{Op: "dial", Err: &net.DNSError{Name: "node3", Err: "server misbehaving"}}
	step(1, healthy(3))
	step(2, stopped)
	if m := step(3, stopped); m.DownSince != 2 || m.Problem != "it is down: no running host is named node3" {
		t.Errorf("got %+v", m)
	}
	if m := step(4, healthy(4)); m.DownSince != 0 {
		t.Errorf("got %+v", m)
	}
	step(5, healthy(3))
	var got []string
	for _, e := range events.Events() {
		got = append(got, e.Text)
	}
	if want := []string{"n4 is no longer a member", "n4 became a member", "n3 is up", "n3 went down"}; !slices.Equal(got, want) {
		t.Errorf("the events are %q", got)
	}
}
