package resp

import "testing"

func TestEveryBlockedReaderGetsWhatFollowsItsID(t *testing.T) {
	f := startNewest(t, Config{})
	c := f.dial()
	c.do("XADD s 1 a 1", "1-0")
	first, second := f.blockOn("XREAD BLOCK 0 STREAMS other s $ $; PING"), f.blockOn("XREAD BLOCK 0 STREAMS s 1")
	later, newest := f.blockOn("XREAD COUNT 1 BLOCK 0 STREAMS s 5"), f.blockOn("XREAD BLOCK 0 STREAMS t +")
	c.do("XREAD BLOCK 1 STREAMS s $; XREAD BLOCK 0 STREAMS s 0; XADD s 2 a 2", "*-1", "*[*[s *[*[1-0 *[a 1]]]]]", "2-0")
	first.expect("*[*[s *[*[2-0 *[a 2]]]]]", "+PONG")
	second.expect("*[*[s *[*[2-0 *[a 2]]]]]")
	c.do("MULTI; XADD s 6 gone 1; DEL s; EXEC; SET s text; DEL s", "+OK", "+QUEUED", "+QUEUED", "*[6-0 :1]", "+OK", ":1")
	f.awaitBlocked(2)
	f.elsewhere("XADD s 7 a 7")
	later.expect("*[*[s *[*[7-0 *[a 7]]]]]")
	c.do("RENAME s t", "+OK")
	newest.expect("*[*[t *[*[7-0 *[a 7]]]]]")
	contains(t, c.ask("INFO commandstats"), "cmdstat_xread:calls=6,")
}

func TestAReaderThatWaitsForTheLastEntryGetsOnlyThat(t *testing.T) {
	f := startNewest(t, Config{})
	reader := f.blockOn("XREAD BLOCK 0 STREAMS s +")
	f.dial().do("MULTI; XADD s 1 a 1; XADD s 2 a 2; EXEC", "+OK", "+QUEUED", "+QUEUED", "*[1-0 2-0]")
	reader.expect("*[*[s *[*[2-0 *[a 2]]]]]")
}

func TestAGroupGivesEachEntryToItsFirstWaiter(t *testing.T) {
	f := startNewest(t, Config{})
	c := f.dial()
	c.do("XREADGROUP GROUP g c BLOCK 0 STREAMS s >", "-NOGROUP…")
	c.do("XGROUP CREATE s g $ MKSTREAM; XGROUP CREATE s h $; XREADGROUP GROUP g c BLOCK 0 STREAMS s 0", "+OK", "+OK", "*[*[s *[]]]")
	ann, bob := f.blockOn("XREADGROUP GROUP g ann BLOCK 0 STREAMS s >"), f.blockOn("XREADGROUP GROUP g bob BLOCK 0 STREAMS s >")
	other, reader := f.blockOn("XREADGROUP GROUP h cy BLOCK 0 NOACK STREAMS s >"), f.blockOn("XREAD BLOCK 0 STREAMS s $")
	contains(t, c.ask("INFO clients"), "total_blocking_keys_on_nokey:1\r\n")
	c.do("XADD s 1 a 1; XPENDING s g", "1-0", "*[:1 1-0 1-0 *[*[ann 1]]]")
	for _, served := range []*client{ann, other, reader} {
		served.expect("*[*[s *[*[1-0 *[a 1]]]]]")
	}
	c.do("XREADGROUP GROUP g c BLOCK 1 STREAMS s >; XGROUP SETID s g 0", "*-1", "+OK")
	bob.expect("*[*[s *[*[1-0 *[a 1]]]]]")
	contains(t, c.ask("INFO clients"), "total_blocking_keys_on_nokey:0\r\n")
}

func TestAWaiterOfAGroupHearsThatItHasGone(t *testing.T) {
	for change, want := range map[string]string{
		"XGROUP DESTROY s g": "-NOGROUP…", "DEL s": "-NOGROUP…", "FLUSHALL": "-NOGROUP…", "SWAPDB 0 1": "-NOGROUP…", "SET s text": "-WRONGTYPE…",
	} {
		f := startNewest(t, Config{})
		f.elsewhere("XGROUP CREATE s g $ MKSTREAM")
		waiter := f.blockOn("XREADGROUP GROUP g c BLOCK 0 STREAMS s >")
		f.dial().send(change)
		waiter.expect(want)
	}
}

func TestBlockedReadersPutNothingInTheLog(t *testing.T) {
	f := startNewest(t, Config{})
	c := f.dial()
	c.do("XGROUP CREATE s g 9 MKSTREAM", "+OK")
	f.blockOn("XREADGROUP GROUP g c BLOCK 0 STREAMS s >")
	index := func() uint64 {
		f.node.mu.Lock()
		defer f.node.mu.Unlock()
		return f.node.index
	}
	before := index()
	reader := f.blockOn("XREAD BLOCK 0 STREAMS s $")
	c.do("XADD s 1 a 1", "1-0")
	if reader.expect("*[*[s *[*[1-0 *[a 1]]]]]"); index() != before+1 {
		t.Errorf("one XADD led to %d entries", index()-before)
	}
}

func TestTheKeysOfAStreamReadFollowItsOptions(t *testing.T) {
	c := startNewest(t, Config{}).dial()
	c.do("COMMAND GETKEYS XREADGROUP GROUP streams streams COUNT 1 NOACK STREAMS a streams > >", "*[a streams]")
	c.do("COMMAND GETKEYS XREAD STREAMS a b 0", "-ERR Invalid arguments…")
}
