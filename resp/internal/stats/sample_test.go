package stats

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/admin"
)

func (s *Sample) offer(client uint64, writes bool, db byte, keys string) {
	if lot, wanted := s.Draw(); wanted {
		s.Add(lot, admin.Client{ID: client}, writes, db, words(keys))
	}
}

func TestASmallSampleIsExact(t *testing.T) {
	var s Sample
	long := strings.Repeat("x", maxSampleBytes)
	s.offer(1, true, 0, "a\x00\"\xff "+long+"1")
	s.offer(2, false, 0, "a\x00\"\xff "+long+"2")
	s.offer(2, false, 1, "a\x00\"\xff")
	s.offer(2, false, 1, "")
	got := s.Busiest(3)
	one := admin.Load{Commands: 1}
	if want := []admin.BusyKey{{Key: `a\x00\"\xff`, Load: admin.Load{Commands: 2, Writes: 1}}, {DB: 1, Key: `a\x00\"\xff`, Load: one}}; len(got.Keys) != 3 ||
		!slices.Equal(got.Keys[:2], want) || got.Keys[2].Key != long+"..." || got.Keys[2].Commands != 1 {
		t.Errorf("the keys are %+v", got.Keys)
	}
	if got.Commands != 4 || got.OneIn != 1 || len(got.Clients) != 2 || got.Clients[0].ID != 2 || got.Clients[0].Load != (admin.Load{Commands: 3}) {
		t.Errorf("got %+v", got)
	}
}

func TestALargeSampleIsBoundedAndFair(t *testing.T) {
	const commands = 100_000
	var s Sample
	for i := range commands { // one key is hot only early, and the other only late
		switch {
		case i < commands/2 && i%2 == 0:
			s.offer(1, false, 0, "early")
		case i >= commands/2 && i%4 == 0:
			s.offer(1, false, 0, "late")
		default:
			s.offer(2, false, 0, fmt.Sprint(i))
		}
	}
	got := s.Busiest(2)
	// A quarter is over seven standard deviations.
	near := func(n uint64, want float64) bool { return float64(n) > 0.75*want && float64(n) < 1.25*want }
	if s.items > maxSampleItems || !near(got.Commands, commands) || got.Clients[0].ID != 2 ||
		got.Keys[0].Key != "early" || !near(got.Keys[0].Commands, commands/4) || got.Keys[1].Key != "late" || !near(got.Keys[1].Commands, commands/8) {
		t.Errorf("%d items gave %+v", s.items, got)
	}
}

func TestDenialsAreGroupedAndBounded(t *testing.T) {
	var l Denials
	now := time.Unix(1000, 0)
	add := func(object string) { l.Add(Cause{Reason: "key", Object: object}, "client of "+object, now) }
	expect := func(want string) {
		t.Helper()
		got := ""
		for _, d := range l.Latest(3) {
			got += fmt.Sprintf("%d:%s×%d ", d.ID, d.Object, d.Count)
		}
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	add("a")
	add("b")
	now = now.Add(groupWithin)
	add("a")
	expect("0:a×2 1:b×1 ")
	now = now.Add(time.Second)
	add("b")
	expect("2:b×1 0:a×2 1:b×1 ")
	for i := range 2 * MaxDenials {
		add(fmt.Sprint(i, strings.Repeat("x", 2*maxDenialBytes)))
	}
	if all := l.Latest(1000); len(all) != MaxDenials || len(all[0].Object) != maxDenialBytes+len("...") {
		t.Errorf("%d entries, the first of %d bytes", len(all), len(all[0].Object))
	}
	l.Reset()
	add("a")
	if expect("259:a×1 "); l.Count("key") != 261 {
		t.Errorf("%d denials", l.Count("key"))
	}
}
