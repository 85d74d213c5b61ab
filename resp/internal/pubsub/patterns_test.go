package pubsub

import (
	"bytes"
	"strconv"
	"testing"
)

func TestSlowPatternsShareOneBoundAndQuickOnesAreSpared(t *testing.T) {
	channel := bytes.Repeat([]byte("a"), 64<<10)
	for count, want := range map[int]Reason{3: 0, 300: TooCostly} {
		h := New(1, 1<<30)
		quick, slow := join(h, Pattern, "a*"), make([]*Subscriber, count)
		for i := range slow {
			slow[i] = join(h, Pattern, "*?a?a[b]"+strconv.Itoa(i)+"*")
		}
		h.BeginEntry()
		h.Published(channel, []byte("news"), false, 1, 1)
		h.EndEntry()
		if got, closed := received(h, quick); len(got) != 1 || closed != 0 {
			t.Errorf("beside %d slow patterns, a quick one got %q and reason %d", count, got, closed)
		}
		for _, s := range slow {
			if _, closed := received(h, s); closed != want {
				t.Fatalf("one of %d slow patterns has reason %d", count, closed)
			}
		}
	}
}
