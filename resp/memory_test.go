package resp

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/test/raw"
)

const mib = 1 << 20

func impatient(f *fixture) { f.memory.Patience = 600 * time.Millisecond }

func (f *fixture) set(key string, size int) (value string) {
	f.t.Helper()
	value = strings.Repeat("v", size)
	c := f.dial()
	c.write(raw.Encode("SET", key, value))
	c.expect("+OK")
	return value
}

func TestClientsThatNeverReadShareOneBound(t *testing.T) {
	const limit, clients = 32 * mib, 6
	for name, pipeline := range map[string]string{
		"many replies":  strings.Repeat("GET k\r\n", 200),
		"large replies": "MGET" + strings.Repeat(" k", 20) + "\r\n",
		"endless":       strings.Repeat(raw.Encode("ECHO", strings.Repeat("v", 10_000)), 3000),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := start(t, Config{MaxClientMemory: limit}, impatient)
			value := f.set("k", mib)
			for range clients {
				c := f.dial()
				go func() { _, _ = io.WriteString(c, pipeline) }()
			}
			peak := 0
			f.eventually("most are dropped", func() bool {
				peak = max(peak, int(f.memory.Replies.Load()))
				return f.memory.Evicted.Load() >= clients/2
			})
			if peak > limit+20*mib {
				t.Errorf("%d MiB waited", peak/mib)
			}
			f.dial().do("GET k", value)
			f.each(func(c *conn) { c.dismiss("ERR the test is over") })
			f.eventually("nothing is counted", func() bool { return int(f.memory.Replies.Load()) == 0 })
		})
	}
}

func TestReaderOutlivesThoseThatStopped(t *testing.T) {
	f := start(t, Config{MaxClientMemory: 8 * mib})
	value := f.set("k", mib)
	want := "*60\r\n" + strings.Repeat(fmt.Sprintf("$%d\r\n%s\r\n", mib, value), 60)
	got, pace := make([]byte, len(want)), time.NewTicker(20*time.Millisecond)
	defer pace.Stop()
	reader := f.dial()
	reader.send("SET other v; MGET" + strings.Repeat(" k", 60))
	reader.expect("+OK")
	for range 2 {
		f.dial().send("SET other v;" + strings.Repeat("GET k;", 12))
	}
	for piece := range slices.Chunk(got, 128<<10) {
		if _, err := io.ReadFull(reader, piece); err != nil {
			t.Fatal(err)
		}
		if f.memory.Evicted.Load() < 2 {
			<-pace.C
		}
	}
	if string(got) != want {
		t.Error("the reader's reply differs")
	}
	contains(t, reader.ask("INFO"), "evicted_clients:2\r", "mem_clients_normal:0\r")
}

func TestLoneClientMayPassTheSharedBound(t *testing.T) {
	f := start(t, Config{MaxClientMemory: mib}, impatient)
	c := f.dial()
	writeAllThenRead(c, 200_000)
	value := f.set("big", 6*mib)
	c.do("GET big; GET big; GET big", value, value, value)
}

func TestUnfinishedRequestsShareOneBound(t *testing.T) {
	set := raw.Encode("SET", "k", strings.Repeat("v", 3*mib))
	for name, unfinished := range map[string]string{
		"partial":     set[:len(set)-1],
		"transaction": "MULTI\r\n" + set,
		"watch":       raw.Encode("WATCH", strings.Repeat("k", 3*mib)),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := start(t, Config{MaxClientMemory: 8 * mib}, impatient)
			for range 4 {
				f.dial().write(unfinished)
			}
			// Two clients are also there while the others have yet to be admitted.
			f.eventually("two are dropped", func() bool { return f.memory.Evicted.Load() >= 2 })
			f.awaitClients(2)
			f.each((*conn).kill)
			f.eventually("nothing is counted", func() bool { return f.memory.Requests.Load() == 0 })
		})
	}
}

func TestReadsFinishedInStepsKeepTheirOrder(t *testing.T) {
	f := start(t, Config{})
	v := f.set("k", 3*mib)
	c := f.dial()
	c.do("SELECT 1; SET k one; SELECT 0", "+OK", "+OK", "+OK")
	c.do("GET k; PING; GET k; HGET k f; nope; SELECT 1; GET k; SELECT 0; MULTI; GET k; GET k; EXEC; STRLEN k",
		v, "+PONG", v, "-WRONGTYPE…", "-ERR unknown…", "+OK", "one", "+OK", "+OK", "+QUEUED", "+QUEUED", "*["+v+" "+v+"]", ":3145728")
	c.do("WATCH k; MULTI; GET k; PING; GET k; EXEC", "+OK", "+OK", "+QUEUED", "+QUEUED", "+QUEUED", "*["+v+" +PONG "+v+"]")
	contains(t, c.ask("INFO all"), "total_error_replies:2\r", "cmdstat_get:calls=7,")
}

func TestFailureBetweenStepsRefusesOnlyTheRest(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	v := strings.Repeat("v", 3*mib)
	c.write("SELECT 1\r\n" + raw.Encode("SET", "k", v) + "SELECT 0\r\n")
	c.expect("+OK", "+OK", "+OK")
	f.node.lagging.Store(true)
	f.node.intercept(func() error {
		f.node.failWith(batch.ErrNoQuorum)
		return nil
	})
	c.do("GET k; SELECT 1; GET k; GET k; PING", "$-1", "+OK", v, down, down)
	f.node.failWith(nil)
	c.do("STRLEN k", ":3145728")
}
