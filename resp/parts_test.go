package resp

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"hashkeep/resp/internal/guard"
	"hashkeep/resp/internal/tracking"
)

// These tests use the parts of a connection with no server around them.

func words(line string) (args [][]byte) {
	for word := range strings.FieldsSeq(line) {
		args = append(args, []byte(word))
	}
	return args
}

func TestReaderGivesEveryRequestBeforeTheEnd(t *testing.T) {
	cfg := Config{}.withDefaults()
	for _, split := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.DataErrReader} {
		r := reader{stream: split(strings.NewReader("GET a\r\n*1\r\n$4\r\nPING\r\nGE")), parser: new(guard.Parser)}
		r.limit(&cfg, true)
		for _, want := range []string{"[GET a] <nil>", "[PING] <nil>", "[] EOF"} {
			if args, err := r.next(func() {}); fmt.Sprintf("%s %v", args, err) != want {
				t.Fatalf("got %s and %v, want %s", args, err, want)
			}
		}
		if used, _ := r.held(); used != 2 || !r.partial() {
			t.Errorf("it holds %d bytes", used)
		}
	}
}

func TestCacheIsOwedWhatItTracked(t *testing.T) {
	table, woken := tracking.New(1, 10), 0
	var cache clientCache
	cache.start(table, 1, func() { woken++ }, cacheOptions{optIn: true})
	if cache.tracksReads(false) || !cache.tracksReads(true) {
		t.Error("OPTIN must track marked reads, and only those")
	}
	cache.track([]string{"a"})
	table.KeyChanged([]byte("a"), 2, 0)
	table.KeyChanged([]byte("b"), 2, 0)
	if keys, all := cache.take(); !slices.Equal(keys, []string{"a"}) || all || woken != 1 {
		t.Errorf("owed %q, %t after %d wakes", keys, all, woken)
	}
	cache.stop()
	if clients, _, _ := table.Size(); clients != 0 || cache.tracksReads(false) {
		t.Error("it still tracks")
	}
}
