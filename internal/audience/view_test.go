package audience

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"hashkeep/internal/wire"
)

func TestListOfChannelsIsBoundedInSizeAndWork(t *testing.T) {
	view := View{new(Table), new(Table)}
	for i := range 2000 {
		view[i%2].Set(Topic{Channel, fmt.Sprint(strings.Repeat("a", 300), i)}, 1)
	}
	for _, c := range []struct {
		command  string
		maxBytes int
		want     string
	}{
		{"pubsub channels", 1 << 20, "*2000\r\n"},
		{"pubsub channels", 1000, "-ERR there are too many"},
		{"pubsub channels *a1999", 1000, "*1\r\n"},
		{"pubsub channels *" + strings.Repeat("?", 150) + "b*", 1000, "-ERR the pattern takes too long"},
	} {
		var out wire.Writer
		if view.Describe(&out, bytes.Fields([]byte(c.command)), c.maxBytes); !bytes.HasPrefix(out.Buf, []byte(c.want)) {
			t.Errorf("%.30s: got %.50q, want %q", c.command, out.Buf, c.want)
		}
	}
}

func TestTableCountsOnlyTheBytesOfTopicsThatHaveSubscribers(t *testing.T) {
	var table Table
	for _, subscribers := range []int{1, 2, 0, 0} {
		for i := range 1000 {
			table.Set(Topic{Pattern, fmt.Sprintf("%03d", i)}, subscribers)
		}
		if want := min(subscribers, 1) * 1000 * (3 + topicBytes); table.Bytes() != want || (View{&table}).HasPatterns() != (want > 0) {
			t.Errorf("%d bytes with %d subscribers each, want %d", table.Bytes(), subscribers, want)
		}
	}
}
