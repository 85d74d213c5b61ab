package resp

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"

	"hashkeep/internal/limits"
	"hashkeep/test/raw"
)

func commandInfo(times int) string {
	return raw.Encode(append([]string{"COMMAND", "INFO"}, slices.Repeat([]string{"client"}, times)...)...)
}

func TestTheServersOwnRepliesShareTheBound(t *testing.T) {
	const limit, most, clients = 8 * mib, 16 * mib, 8
	for name, request := range map[string]string{
		"alone":         commandInfo(8000),
		"behind a read": "GET k\r\n" + commandInfo(8000),
		"transaction":   "MULTI\r\nGET k\r\n" + strings.Repeat(commandInfo(10), 800) + "EXEC\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := start(t, Config{MaxClientMemory: limit, MaxReplyBytes: most}, func(f *fixture) { f.memory.Patience = 4 * patience })
			for range clients {
				c := f.dial()
				go func() { _, _ = io.WriteString(c, request) }()
			}
			f.eventually("each has its reply, or waits with a part of it", func() bool {
				served := 0
				f.each(func(c *conn) { served += min(c.sock.Pending(), 1) })
				return served == clients || served > 0 && f.memory.Building.Load() >= int64(clients-served)*mib/8
			})
			if waiting := int(f.memory.Replies.Load()); waiting > limit+most {
				t.Errorf("%d MiB wait", waiting/mib)
			}
			f.each(func(c *conn) { c.dismiss("ERR the test is over") })
			f.eventually("nothing is counted", func() bool { return f.memory.Replies.Load()+f.memory.Building.Load() == 0 })
		})
	}
}

func TestAnOwnReplyThatIsTooLargeBecomesAnError(t *testing.T) {
	c := start(t, Config{MaxReplyBytes: 100 << 10}).dial()
	const tooLarge = "-ERR the replies waiting for this client exceed…"
	c.write(commandInfo(100_000) + "GET k\r\n" + commandInfo(100_000) + "PING\r\n")
	c.expect(tooLarge, "$-1", tooLarge, "+PONG")
}

func TestRepliesToWritesThatNobodyReadsAreBounded(t *testing.T) {
	const limit, most, clients = mib, 16 * mib, 10
	f := start(t, Config{MaxClientMemory: limit, MaxReplyBytes: most}, func(f *fixture) { f.memory.Patience = 4 * patience })
	f.set("k", 12*mib)
	for i := range clients {
		f.dial().send("MULTI; INCR n; GET k; EXEC")
		f.eventually("it is answered", func() bool {
			served := int(f.memory.Evicted.Load())
			f.each(func(c *conn) { served += min(c.sock.Pending(), 1) })
			return served > i
		})
	}
	if waiting := int(f.memory.Replies.Load()); waiting > 2*limit+2*most {
		t.Errorf("%d MiB wait", waiting/mib)
	}
	f.each(func(c *conn) { c.dismiss("ERR the test is over") })
}

type stopRecord struct {
	fixedBudgets
	sync.Mutex
	flags []string
}

func (r *stopRecord) Stopped(flag string) {
	r.Lock()
	defer r.Unlock()
	r.flags = append(r.flags, flag)
}

func TestRequestsThatABudgetStopsAreReported(t *testing.T) {
	record, long := &stopRecord{}, strings.Repeat("x", 1500)
	cfg := Config{MaxReplyBytes: 1024, MaxRequestBytes: 2048, MaxRequestArgs: 8, MaxInlineBytes: 128}
	f := start(t, cfg, func(f *fixture) { f.budgets = record })
	f.set("k", 1500)
	for request, want := range map[string]string{
		"GET k\r\n":                            limits.MaxReplyBytes,
		"MULTI\r\nINCR n\r\nGET k\r\nEXEC\r\n": limits.MaxReplyBytes,
		"COMMAND\r\n":                          limits.MaxReplyBytes,
		raw.Encode("SET", long, long):          limits.MaxRequestBytes,
		"MULTI\r\n" + strings.Repeat(raw.Encode("SET", "k", long), 2) + "EXEC\r\n": limits.MaxRequestBytes,
		"DEL 1 2 3 4 5 6 7 8 9\r\n":                limits.MaxRequestArgs,
		"GET " + long + "\r\n":                     limits.MaxInlineBytes,
		"nope (--max-reply-bytes)\r\nHGET k f\r\n": "",
	} {
		c := f.dial()
		c.write(request + "QUIT\r\n")
		_, _ = io.Copy(io.Discard, c)
		record.Lock()
		if got := fmt.Sprint(record.flags); got != "["+want+"]" {
			t.Errorf("%.40q: reported %s", request, got)
		}
		record.flags = nil
		record.Unlock()
	}
}
