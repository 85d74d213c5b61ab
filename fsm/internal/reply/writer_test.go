package reply

import (
	"strings"
	"testing"
)

func TestRequestsOfAnEntryShareOneBound(t *testing.T) {
	w := Writer{spent: MaxBytes - 3*minBytes}
	for i, c := range []struct {
		size int
		fits bool
	}{{2 * minBytes, true}, {2 * minBytes, false}, {1, true}} {
		w.Start(nil, 0)
		start := w.BeginReply()
		w.Bulk(make([]byte, c.size))
		if ok, got := w.EndReply(start), string(w.Finish()); ok != c.fits || (got == "-"+ErrTooLarge+"\r\n") == c.fits {
			t.Errorf("request %d: %.100q", i, got)
		}
	}
	w.Renew()
	if w.Start(nil, 0); !w.Fits(2 * minBytes) {
		t.Error("the next entry has no more room")
	}
}

func TestBothProtocols(t *testing.T) {
	for resp3, want := range map[bool]string{false: "+x|*2|$1|7|$-1|*-1|-ERR a b|", true: "+x|%1|$1|7|_|_|-ERR a b|"} {
		var w Writer
		w.RESP3 = resp3
		w.Start([]byte("+x\r\n"), 0)
		start := w.Mark()
		w.Cursor(7)
		w.BulkOrNull(nil, false)
		w.Prepend(start, func() { w.Pairs(1) })
		w.NullArray()
		w.Fail("ERR a\nb\r\n")
		if got := strings.ReplaceAll(string(w.Finish()), "\r\n", "|"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
