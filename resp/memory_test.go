package resp

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/raw"
)

const mib = 1 << 20

func impatient(f *fixture) { f.memory.patience = 600 * time.Millisecond }

func (f *fixture) set(key string, size int) (value string) {
	f.t.Helper()
	value = strings.Repeat("v", size)
	c := f.dial()
	c.write(raw.Encode("SET", key, value))
	c.expect("+OK")
	return value
}

func TestOffendersAreTheLargestThatHaveStopped(t *testing.T) {
	const long = time.Minute
	m := newClientMemory(800)
	for _, c := range []struct {
		name    string
		pick    func([]holder) []holder
		holders []holder
		want    []int
	}{
		{"within the easy level", m.replyOffenders, []holder{{bytes: 60, still: long}, {bytes: 40, still: long}, {bytes: 500}}, nil},
		{"largest first", m.replyOffenders, []holder{{bytes: 60, still: long}, {bytes: 90, still: long}, {bytes: 70, still: long}}, []int{90, 70}},
		{"never a reader", m.replyOffenders, []holder{{bytes: 5000}, {bytes: 10, still: long}}, []int{10}},
		{"alone", m.replyOffenders, []holder{{bytes: 5000, still: long}, {bytes: 10}}, nil},
		{"writers within the limit", m.replyOffenders, []holder{{nil, 400, long, true}, {nil, 300, long, true}}, nil},
		{"writers beyond it", m.replyOffenders, []holder{{nil, 400, long, true}, {nil, 500, long, true}}, []int{500}},
		{"fresh requests", m.requestOffenders, []holder{{bytes: 600}, {bytes: 500}}, nil},
		{"old requests", m.requestOffenders, []holder{{bytes: 600}, {bytes: 200, still: long}, {bytes: 300, still: long}}, []int{300}},
		{"a flood of requests", m.requestOffenders, []holder{{bytes: 600}, {bytes: 700}, {bytes: 500}}, []int{700}},
	} {
		var got []int
		for _, h := range c.pick(c.holders) {
			got = append(got, h.bytes)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: dropped %v, want %v", c.name, got, c.want)
		}
	}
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
				peak = max(peak, f.memory.waiting())
				return f.memory.evicted.Load() >= clients/2
			})
			if peak > limit+20*mib {
				t.Errorf("%d MiB waited", peak/mib)
			}
			f.dial().do("GET k", value)
			f.each(func(c *conn) { c.dismiss("ERR the test is over") })
			f.eventually("nothing is counted", func() bool { return f.memory.waiting() == 0 })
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
		if f.memory.evicted.Load() < 2 {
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
			f.awaitClients(2)
			f.each((*conn).kill)
			f.eventually("nothing is counted", func() bool { return f.memory.requests.Load() == 0 })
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
