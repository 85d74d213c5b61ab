package chaos

import (
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
)

func TestTheMessageCheckerJudgesKnownHistories(t *testing.T) {
	// A subscription is asked for at one time and confirmed at another.
	late := func(asked, confirmed time.Duration, heard string) *subscription {
		return &subscription{call: between(asked, confirmed), heard: letters(heard)}
	}
	early := func(heard string) *subscription { return late(1, 2, heard) }
	type all = []*subscription
	for _, test := range []struct {
		name          string
		subscriptions all
		want          string
	}{
		{"one order", all{early("axbuc"), early("axbuc")}, ""},
		{"stretches of one order", all{early("axb"), late(15, 16, "xbc"), late(25, 26, "c"), early("")}, ""},
		{"a message during SUBSCRIBE", all{late(5, 15, "abc"), late(5, 15, "bc")}, ""},
		{"an unknown message that comes late", all{early("abcu")}, ""},
		{"a repeat", all{early("abbc")}, "repeated"},
		{"a gap", all{early("ac")}, "lost"},
		{"a gap at the start", all{early("bc")}, "lost"},
		{"a gap during SUBSCRIBE", all{late(5, 25, "ac")}, "lost"},
		{"a gap that only another subscriber shows", all{early("aub"), early("ab")}, "another heard"},
		{"two beginnings", all{late(15, 16, "xb"), late(15, 16, "ub")}, "another heard"},
		{"a message from before", all{late(15, 16, "abc")}, "from before"},
		{"a refused message", all{early("arb")}, "refused"},
		{"a message from nowhere", all{early("z")}, "never sent"},
		{"the wrong order everywhere", all{early("bac"), early("bac")}, "out of order"},
		{"two orders", all{early("ax"), early("xa")}, "circle"},
		{"the wrong order across subscriptions", all{late(15, 16, "bx"), early("xa")}, "out of order"},
	} {
		ch := &channel{published: sent(), subscriptions: test.subscriptions}
		wantFailure(t, test.name, ch.check(), test.want)
	}
}

func TestASubscriptionMustNotFallSilent(t *testing.T) {
	for _, test := range []struct {
		name string
		s    subscription
		want string
	}{
		{"up to date", subscription{node: target{"n1", "addr1"}, heard: letters("abc")}, ""},
		{"silent", subscription{node: target{"n1", "addr1"}, heard: letters("ab")}, "has not heard"},
		{"closed", subscription{node: target{"n1", "addr1"}, ended: true}, ""},
		{"newer than the message", subscription{node: target{"n1", "addr1"}, call: between(29, 32)}, ""},
		{"at a node that is out, or was replaced", subscription{node: target{"n1", "addr2"}}, ""},
	} {
		ch := &channel{published: sent(), latest: "c", subscriptions: []*subscription{&test.s}}
		wantFailure(t, test.name, ch.delivered([]*testcluster.Node{{Addr: "addr1"}})(), test.want)
	}
}
