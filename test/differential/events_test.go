package differential

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// eventsUntil returns the messages before a marker.
func (c *conn) eventsUntil(marker string) (events []string) {
	_ = c.Flush() // It sends nothing, but starts the time for these replies; Receive reports a failure.
	for {
		m, err := c.Receive()
		if err != nil || len(m.Elements) != 4 {
			c.t.Fatalf("%s: got %s, %v", c.RemoteAddr(), m, err)
		}
		if m.Elements[2].Text == marker {
			return events
		}
		events = append(events, fmt.Sprintf("%q %.40q", m.Elements[2].Text, m.Elements[3].Text))
	}
}

func TestEventsAreRedis(t *testing.T) {
	testcluster.Need(t, "redis-server")
	const marker = "end of the command"
	var writers, markers, subscribers []*conn
	for _, addr := range []string{testcluster.StartRedis(t), testcluster.Start(t, testcluster.Options{Nodes: 1}).Nodes[0].Addr} {
		writer, subscriber := dial(t, addr, 2), dial(t, addr, 2)
		subscriber.send([][]string{{"CONFIG", "SET", "notify-keyspace-events", "KEAn"}, {"PSUBSCRIBE", "*"}})
		writers, markers, subscribers = append(writers, writer), append(markers, dial(t, addr, 2)), append(subscribers, subscriber)
	}
	g, total := &generator{Rand: rand.New(rand.NewPCG(*seed, 4))}, 0
	for sent := 0; sent < *commands; {
		pipeline := g.pipeline()
		var events [2][]string
		for i := range events {
			writers[i].send(pipeline)
			markers[i].send([][]string{{"PUBLISH", marker, ""}})
			events[i] = subscribers[i].eventsUntil(marker)
		}
		if !slices.Equal(events[0], events[1]) {
			t.Fatalf("seed %d: %.40q\nRedis:\n%s\nHashkeep:\n%s", *seed, pipeline, strings.Join(events[0], "\n"), strings.Join(events[1], "\n"))
		}
		sent, total = sent+len(pipeline), total+len(events[0])
	}
	if t.Logf("%d events agree", total); total < *commands/10 {
		t.Error("the commands gave too few events")
	}
}
