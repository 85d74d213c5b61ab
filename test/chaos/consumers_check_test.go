package chaos

import (
	"slices"
	"testing"
)

// soundGroup has a, b and c in turn. Ann has acknowledged a and holds b, and c is not given out yet.
func soundGroup() *consumerGroup {
	a, b, c := streamEntry{"9-0", "a"}, streamEntry{"10-0", "b"}, streamEntry{"10-1", "c"}
	return &consumerGroup{
		adds: map[string]call{"a": between(10, 11), "b": between(20, 21), "c": between(30, 31), "u": since(10), "r": {refused, 10, 11}},
		ids:  map[string]string{"a": a.id, "b": b.id, "c": c.id},
		reads: []groupRead{
			{between(100, 101), "ann", false, []streamEntry{a}},
			{between(110, 111), "ann", false, []streamEntry{b}},
			{between(130, 131), "ann", true, []streamEntry{b}},
		},
		acks:    map[string][]ack{a.id: {{between(120, 121), true}}},
		entries: []streamEntry{a, b, c}, pending: map[string]string{b.id: "ann"}, given: b.id, readBack: true,
	}
}

func TestTheGroupCheckerJudgesKnownHistories(t *testing.T) {
	add := func(id, job string) func(*consumerGroup) {
		return func(g *consumerGroup) { g.entries = append(g.entries, streamEntry{id, job}) }
	}
	for _, test := range []struct {
		name   string
		change func(*consumerGroup)
		want   string
	}{
		{"nothing wrong", func(*consumerGroup) {}, ""},
		{"an unknown add that comes late", add("11-0", "u"), ""},
		{"a read whose reply was lost", func(g *consumerGroup) { g.given, g.pending["10-1"] = "10-1", "bob" }, ""},
		{"an unknown acknowledgement that worked", func(g *consumerGroup) { g.acks["9-0"] = []ack{{call: since(120)}} }, ""},
		{"an unknown acknowledgement that did not", func(g *consumerGroup) { g.acks["10-0"] = []ack{{call: since(120)}} }, ""},
		{"reads that overlap", func(g *consumerGroup) { g.reads[0].call = between(105, 115) }, ""},

		{"a lost add", func(g *consumerGroup) { g.entries = g.entries[:2] }, "is lost"},
		{"another ID than was answered", func(g *consumerGroup) { g.ids["c"] = "10-2" }, "is lost"},
		{"an add applied twice", add("11-0", "c"), "is repeated"},
		{"a refused add", add("11-0", "r"), "was refused"},
		{"an ID that goes back", add("9-5", "u"), "out of order"},
		{"adds out of order", func(g *consumerGroup) { g.adds["b"] = between(1, 2) }, "out of order"},

		{"a group that skips an entry", func(g *consumerGroup) { g.given = "10-1" }, "is lost"},
		{"a group that goes back", func(g *consumerGroup) { g.given = "9-0" }, "has lost it"},
		{"a pending entry that vanishes", func(g *consumerGroup) { clear(g.pending) }, "is lost"},
		{"one that vanishes before its acknowledgement", func(g *consumerGroup) { g.acks["9-0"][0].wasPending = false }, "is lost"},
		{"an entry that is new twice", func(g *consumerGroup) { g.reads[2].again = false }, "is repeated"},
		{"an entry for two consumers", func(g *consumerGroup) { g.reads[2].consumer = "bob" }, "is repeated"},
		{"an entry that is pending for another", func(g *consumerGroup) { g.pending["10-0"] = "bob" }, "is repeated"},
		{"an acknowledged entry that is read", func(g *consumerGroup) { g.reads[2].entries = g.entries[:2] }, "read again"},
		{"an acknowledged entry that is pending", func(g *consumerGroup) { g.pending["9-0"] = "ann" }, "still pending"},
		{"reads out of order", func(g *consumerGroup) { g.reads[1].call = between(90, 91) }, "out of order"},
		{"one read out of order", func(g *consumerGroup) {
			g.reads = []groupRead{{between(100, 101), "ann", false, slices.Concat(g.entries[1:2], g.entries[:1])}}
		}, "out of order"},
	} {
		g := soundGroup()
		test.change(g)
		wantFailure(t, test.name, g.check(), test.want)
	}
}
