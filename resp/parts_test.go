package resp

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"hashkeep/internal/batch"
	"hashkeep/resp/internal/guard"
	"hashkeep/resp/internal/tracking"
	"hashkeep/resp/internal/wire"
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
			if args, err := r.next(); fmt.Sprintf("%s %v", args, err) != want {
				t.Fatalf("got %s and %v, want %s", args, err, want)
			}
		}
		if used, _ := r.held(); used != 2 || !r.partial() {
			t.Errorf("it holds %d bytes", used)
		}
	}
}

func TestTransactionWeavesItsReplies(t *testing.T) {
	table, cfg := newTable(), Config{MaxRequestArgs: 7}.withDefaults()
	var tx transaction
	add := func(line string) string {
		e, _ := table.resolve(words(line), new(recent))
		return tx.add(e, words(line), len(line), e.Name == "get", &cfg)
	}
	if problems := add("GET a") + add("ECHO hi") + add("SET b 1"); problems != "" {
		t.Fatal(problems)
	}
	contains(t, add("PING"), "at most 7 arguments")
	var b pendingBatch
	if tx.appendTo(&b, table.byName["exec"], 0, false); len(b.slots) != 3 || !b.writes || !slices.Equal(b.tracked, []string{"a"}) {
		t.Errorf("the batch is %+v", b)
	}
	var out wire.Writer
	tx.weave(&out, []byte("$-1\r\n+OK\r\n"), func(_ *entry, args [][]byte) { out.Bulk(args[1]) })
	if got := string(out.Buf); got != "*3\r\n$-1\r\n$2\r\nhi\r\n+OK\r\n" {
		t.Errorf("EXEC's reply is %q", got)
	}
}

func TestWatchSetIsIncompleteUntilEachKeyHasAToken(t *testing.T) {
	cfg := Config{}.withDefaults()
	w, _ := (*watchSet)(nil).add(0, words("a"), &cfg)
	err := w.readTokens(0, words("a"), func(batch.Request) ([]byte, error) { return nil, batch.ErrNoQuorum })
	if !errors.Is(err, batch.ErrNoQuorum) || !w.incomplete() {
		t.Errorf("after a failed read: %v, %+v", err, w)
	}
	for _, token := range []string{":5\r\n", ":6\r\n"} {
		err := w.readTokens(0, words("a"), func(batch.Request) ([]byte, error) { return []byte(token), nil })
		if err != nil || w.incomplete() || w.tokens[watchedKey{0, "a"}] != 5 {
			t.Errorf("after the token %q: %v, %+v", token, err, w)
		}
	}
}

func TestCacheIsOwedWhatItTracked(t *testing.T) {
	table, get, woken := tracking.New(1, 10), newTable().byName["get"], 0
	var cache clientCache
	cache.start(table, 1, func() { woken++ }, cacheOptions{optIn: true})
	if cache.tracks(get, false) || !cache.tracks(get, true) {
		t.Error("OPTIN must track marked reads, and only those")
	}
	cache.track([]string{"a"})
	table.KeyChanged([]byte("a"), 2, 0)
	table.KeyChanged([]byte("b"), 2, 0)
	if keys, all := cache.take(); !slices.Equal(keys, []string{"a"}) || all || woken != 1 {
		t.Errorf("owed %q, %t after %d wakes", keys, all, woken)
	}
	cache.stop()
	if clients, _, _ := table.Size(); clients != 0 || cache.tracks(get, false) {
		t.Error("it still tracks")
	}
}
