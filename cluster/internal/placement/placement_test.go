package placement

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"hashkeep/internal/monotonic"
)

// scene is three voters that are surveyed once a second. n1 leads at first.
type scene struct {
	members []Member
	rule    *Rule
	hold    Hold
	second  int
	moves   []string
}

func newScene() *scene {
	s := &scene{rule: &Rule{ID: "n1", Term: 1, After: 10 * time.Second}}
	for i := range uint64(3) {
		s.members = append(s.members, Member{ID: fmt.Sprint("n", i+1), Run: i, Sound: true, WriteTime: time.Millisecond})
	}
	s.run(1, 0, 0, 0)
	return s
}

func (s *scene) run(seconds int, rates ...uint64) {
	for range seconds {
		for i, rate := range rates {
			s.members[i].Requests += rate
		}
		now := monotonic.Instant(time.Duration(s.second+1) * time.Second)
		if to, holdFor := s.rule.Review(now, s.members, s.hold); to != "" {
			s.hold = Hold{Term: s.rule.Term + 1, For: holdFor}
			s.rule = &Rule{ID: to, Term: s.hold.Term, After: s.rule.After}
			s.moves = append(s.moves, fmt.Sprintf("%s at %d for %s", to, s.second, holdFor))
		}
		s.second++
	}
}

func TestMoves(t *testing.T) {
	for name, c := range map[string]struct {
		play func(*scene)
		want []string
	}{
		"all clients at a follower": {func(s *scene) { s.run(600, 0, 1, 0) }, []string{"n2 at 10 for 30s"}},
		"most clients":              {func(s *scene) { s.run(600, 20, 25, 55) }, []string{"n3 at 10 for 30s"}},
		"no clients":                {func(s *scene) { s.run(600, 0, 0, 0) }, nil},
		"even load":                 {func(s *scene) { s.run(600, 30, 40, 30) }, nil},
		"hardly ahead":              {func(s *scene) { s.run(600, 45, 55, 0) }, nil},
		"one burst":                 {func(s *scene) { s.run(2, 0, 1000, 0); s.run(600, 0, 0, 0) }, nil},
		"a client that pauses": {func(s *scene) {
			for range 10 {
				s.run(1, 0, 1, 0)
				s.run(2, 0, 0, 0)
			}
		}, []string{"n2 at 28 for 30s"}},
		"load that shifts within the spell": {func(s *scene) {
			for range 50 {
				s.run(9, 0, 100, 0)
				s.run(9, 0, 0, 100)
			}
		}, nil},
		"load that shifts just after it": {func(s *scene) {
			for range 20 {
				s.run(15, 0, 100, 0)
				s.run(15, 0, 0, 100)
			}
		}, []string{"n2 at 10 for 30s", "n3 at 55 for 1m0s", "n2 at 130 for 2m0s", "n3 at 265 for 4m0s", "n2 at 520 for 8m0s"}},
		"a move long after the last": {
			func(s *scene) { s.run(1000, 0, 1, 0); s.run(20, 1, 0, 0) }, []string{"n2 at 10 for 30s", "n1 at 1010 for 30s"},
		},
		"a voter that is not sound": {func(s *scene) { s.members[1].Sound = false; s.run(600, 0, 1, 0) }, nil},
		"a slow disk":               {func(s *scene) { s.members[1].WriteTime = 20 * time.Millisecond; s.run(600, 0, 1, 0) }, nil},
		"a restart begins the spell again": {func(s *scene) {
			s.run(8, 0, 100, 0)
			s.members[1].Run, s.members[1].Requests = 7, 0
			s.run(60, 0, 100, 0)
		}, []string{"n2 at 19 for 30s"}},
		"an operator's transfer": {
			func(s *scene) { s.hold = Hold{Term: 1, For: LongestHold}; s.run(700, 0, 1, 0) }, []string{"n2 at 601 for 10m0s"},
		},
		"a hold of a leader that was lost": {
			func(s *scene) { s.hold = Hold{For: LongestHold}; s.run(60, 0, 1, 0) }, []string{"n2 at 10 for 30s"},
		},
	} {
		s := newScene()
		if c.play(s); !slices.Equal(s.moves, c.want) {
			t.Errorf("%s: the moves are %q, want %q", name, s.moves, c.want)
		}
	}
}
