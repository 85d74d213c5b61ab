package logqueue

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"
)

// output takes no line until open is closed, and refuses those that say so.
type output struct {
	open chan struct{}
	strings.Builder
}

func (o *output) Write(p []byte) (int, error) {
	<-o.open
	if string(p) == "refused\n" {
		return 0, io.ErrClosedPipe
	}
	return o.Builder.Write(p)
}

func newQueue() (*Queue, *output) {
	out := &output{open: make(chan struct{})}
	return New(out, func(lost uint64) []byte { return fmt.Appendf(nil, "lost %d\n", lost) }), out
}

func TestBlockedOutputLosesWhatDoesNotFitAndSaysSo(t *testing.T) {
	for text, kept := range map[string]int{"short\n": maxLines, strings.Repeat("x", maxBytes/4): 4} {
		q, out := newQueue()
		for range kept + 7 {
			fmt.Fprint(q, text)
		}
		q.Flush(time.Millisecond)
		if q.Dropped() != 7 {
			t.Errorf("dropped %d lines, want 7", q.Dropped())
		}
		close(out.open)
		q.Flush(time.Minute)
		fmt.Fprintln(q, "later")
		q.Flush(time.Minute)
		if got := out.String(); got != strings.Repeat(text, kept)+"lost 7\nlater\n" {
			t.Errorf("got %d bytes, which end in %q", len(got), got[max(len(got)-30, 0):])
		}
	}
}

func TestRefusedLineCountsAsDropped(t *testing.T) {
	q, out := newQueue()
	close(out.open)
	for _, text := range []string{"first", "refused", "last"} {
		fmt.Fprintln(q, text)
	}
	q.Flush(time.Minute)
	if got := out.String(); got != "first\nlost 1\nlast\n" || q.Dropped() != 1 {
		t.Errorf("got %q, and %d dropped", got, q.Dropped())
	}
}
