package naming

import (
	"fmt"
	"testing"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/internal/monotonic"
)

const patience = time.Second

// scene is a cluster of three voters, whose leader n1 has named itself.
type scene struct {
	admin.Directory
	t       *testing.T
	rule    *Rule
	now     monotonic.Instant
	members []Member
}

func newScene(t *testing.T) *scene {
	s := &scene{t: t, rule: New(patience, 0)}
	for i := range 3 {
		id := fmt.Sprint("n", i+1)
		s.members = append(s.members, Member{Contact: admin.Contact{ID: id, Client: id + ":6379", Sentinel: id + ":26379"}, Voter: true, Leader: i == 0})
	}
	s.after(time.Millisecond, "n1")
	return s
}

// after reviews a survey that takes d, and checks who is named then.
func (s *scene) after(d time.Duration, want string) (changed bool) {
	s.t.Helper()
	began := s.now.Add(1)
	s.now = s.now.Add(d)
	s.Directory, changed = s.rule.Review(s.Directory, Survey{Began: began, Ended: s.now, Members: s.members})
	if s.Named != want {
		s.t.Fatalf("at %v, %q is named, want %q", time.Duration(s.now), s.Named, want)
	}
	return changed
}

func TestHowLongEachConditionIsBorne(t *testing.T) {
	const step, never = patience / 2, 100
	for condition, surveys := range map[Condition]int{Fit: never, Busy: never, Ailing: 2 * ailingFactor, Silent: 2, Gone: 0} {
		s := newScene(t)
		s.members[0].Condition, s.members[0].Leader, s.members[2].Leader = condition, false, true
		for range surveys {
			if s.after(step, "n1") {
				t.Fatalf("condition %d: an unchanged directory is written", condition)
			}
		}
		if surveys != never && (!s.after(step, "n3") || s.Epoch != 2) {
			t.Errorf("condition %d: got %+v", condition, s.Directory)
		}
	}
}

func TestOneLongSurveyProvesNothing(t *testing.T) {
	s := newScene(t)
	for range 3 {
		s.members[0].Condition = Silent
		s.after(time.Minute, "n1")
		s.members[0].Condition = Busy
		s.after(time.Minute, "n1")
	}
}

func TestAnOldSurveyIsIgnored(t *testing.T) {
	s := newScene(t)
	s.members[0].Condition = Gone
	if _, changed := New(patience, s.now).Review(s.Directory, Survey{Began: s.now - 1, Ended: s.now + 1, Members: s.members}); changed {
		t.Error("a new leader went by a survey from before its election")
	}
}

func TestTheSuccessor(t *testing.T) {
	for name, spoil := range map[string]func(*Member){
		"is fit":              func(m *Member) { m.Condition = Busy },
		"votes":               func(m *Member) { m.Voter = false },
		"has a Sentinel port": func(m *Member) { m.Sentinel = "" },
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			s.members[0], s.members[1].Leader = Member{Contact: admin.Contact{ID: "n1"}, Condition: Gone}, true
			spoil(&s.members[1])
			s.after(patience, "n3")
			if s.Find("n1").Sentinel != "n1:26379" {
				t.Errorf("the addresses of a member that is down were dropped: %+v", s.Nodes)
			}
		})
	}
}

func TestWithoutASuccessorTheAddressStays(t *testing.T) {
	s := newScene(t)
	s.members = s.members[1:]
	s.members[0].Condition, s.members[1].Condition = Busy, Busy
	if s.after(patience, "n1"); s.Addr() != "n1:6379" {
		t.Fatalf("got %+v", s.Directory)
	}
	s.members[1].Condition = Fit
	s.after(patience, "n3")
}

func TestChangedFlags(t *testing.T) {
	s := newScene(t)
	s.members[0].Client = "elsewhere:6379"
	if !s.after(patience, "n1") || s.Addr() != "elsewhere:6379" || s.Epoch != 2 {
		t.Fatalf("after a change of address: %+v", s.Directory)
	}
	for i := range s.members {
		s.members[i].Sentinel = ""
	}
	if !s.after(patience, "") || s.after(patience, "") {
		t.Error("a cluster without Sentinel ports must delete its directory, once")
	}
}
