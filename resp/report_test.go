package resp

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
	"hashkeep/test/raw"
)

func TestInfoAndMetricsCountTruly(t *testing.T) {
	registry := prometheus.NewPedanticRegistry()
	f := start(t, Config{Metrics: registry, MaxMemory: 3 << 20})
	c := f.dial()
	c.do(`HSET h f "\n-x"; HGET h f; HGET h; PING; GET h; SET k v EX 100; MULTI; HGET no f; EXEC; nope`,
		":1", "\n-x", "-ERR…", "+PONG", "-WRONGTYPE…", "+OK", "+OK", "+QUEUED", "*[$-1]", "-ERR…")
	if got := f.Commands(); got != 8 {
		t.Errorf("%d commands", got)
	}
	contains(t, c.ask("INFO all"), "total_commands_processed:8\r", "total_error_replies:3\r", "errorstat_ERR:count=2\r",
		"cmdstat_hget:calls=2,", "rejected_calls=1,failed_calls=0\r", "rejected_calls=0,failed_calls=1\r",
		"db0:keys=2,expires=1,", "maxmemory_human:3.00M\r", "role:master\r", "raft_role:leader\r", "raft_applied_index:1\r", "loading:0\r",
		"used_memory_peak:", "used_memory_peak_human:", "used_memory_peak_perc:100.00%\r", "raft_level:1\r", "raft_supported_level:2\r")
	if text := c.ask("INFO"); strings.Contains(text, "cmdstat") {
		t.Error("a bare INFO has commandstats")
	}
	c.do("INFO CLUSTER nope; LATENCY HISTOGRAM hget nope", "# Cluster\r\ncluster_enabled:0\r\n", "*[hget *[calls :2 histogram_usec *[:…")

	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var series []string
	for _, family := range families {
		for _, m := range family.GetMetric() {
			name := family.GetName()
			for _, label := range m.GetLabel() {
				name += " " + label.GetValue()
			}
			value := m.GetCounter().GetValue() + m.GetGauge().GetValue() + float64(m.GetHistogram().GetSampleCount())
			series = append(series, fmt.Sprintf("%s=%v;", name, value))
		}
	}
	contains(t, strings.Join(series, ""), "hashkeep_commands_total hget=2;", "hashkeep_errors_total WRONGTYPE=1;",
		"hashkeep_command_duration_seconds write=2;", "hashkeep_connected_clients=1;")
}

type stoppedClock time.Time

func (c stoppedClock) Now() time.Time { return time.Time(c) }

func TestClientsSeeTheClustersTime(t *testing.T) {
	agreed := time.Now().Add(time.Hour)
	c := start(t, Config{Clock: stoppedClock(agreed)}).dial()
	c.do("SET k v EX 60; READONLY; GET k", "+OK", "+OK", "$-1")
	c.do("TIME", fmt.Sprintf("*[%d %d]", agreed.Unix(), agreed.Nanosecond()/1000))
	contains(t, c.ask("INFO server"), fmt.Sprintf("server_time_usec:%d\r", agreed.UnixMicro()))
}

func TestSlowlog(t *testing.T) {
	c := start(t, Config{SlowlogThreshold: time.Nanosecond, SlowlogLen: 3}).dial()
	c.do("CLIENT SETNAME me; SET k "+strings.Repeat("v", 130)+"; DEL"+strings.Repeat(" k", 40), "+OK", "+OK", ":1")
	contains(t, c.ask("SLOWLOG GET 2"), "*[*[:2 :", " k ... (10 more arguments)] "+c.LocalAddr().String()+" me]", "v... (2 more bytes)]")
	c.do("SLOWLOG LEN; SLOWLOG RESET; SLOWLOG LEN", ":3", "+OK", ":1")
	start(t, Config{SlowlogThreshold: time.Hour}).dial().do("SET k v; SLOWLOG GET", "+OK", "*[]")
}

func TestClientListAndKill(t *testing.T) {
	f := start(t, Config{})
	first := f.dial()
	first.do("CLIENT SETNAME a; CLIENT SETINFO lib-name x; SELECT 3; WATCH k; MULTI; GET k", "+OK", "+OK", "+OK", "+OK", "+OK", "+QUEUED")
	second := f.dial()
	contains(t, second.ask("CLIENT LIST"), "id=1 addr="+first.LocalAddr().String(), " name=a ", " flags=x db=3 ", " multi=1 watch=1 ",
		" cmd=get ", " lib-name=x ", "\nid=2 ", " cmd=client|list ")
	second.do("CLIENT KILL MAXAGE 1000; CLIENT KILL TYPE pubsub; CLIENT KILL ID 2", ":0", ":0", ":0")
	second.do("CLIENT KILL "+first.LocalAddr().String(), "+OK")
	first.expectClosed()
	second.do("CLIENT KILL USER default SKIPME no", ":1")
	second.expectClosed()
}

func TestOperatorCommands(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.do("RAFT SNAPSHOT; RAFT ADD n2 a:1; RAFT ADD n3 b:1 nonvoter; RAFT ADD n4 c:1 x; RAFT REMOVE n2; RAFT TRANSFER; RAFT TRANSFER n3",
		"+OK", "+OK", "+OK", "-ERR syntax error", "+OK", "+OK", "+OK")
	f.node.mu.Lock()
	if want := []string{"snapshot", "voter n2 a:1", "replica n3 b:1", "remove n2", "transfer ", "transfer n3"}; !slices.Equal(f.node.calls, want) {
		t.Errorf("the node was asked %q", f.node.calls)
	}
	f.node.mu.Unlock()
	contains(t, c.ask("RAFT STATUS"), `"leader":"n1"`)
	c.do("SET k v", "+OK")
	view := f.store.View()
	defer view.Release()
	c.do("RAFT DIGEST", "*[:1 "+view.Digest()+"]")
	f.node.failWith(batch.ErrNoQuorum)
	c.do("RAFT REMOVE n3", down)
}

func TestBackup(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.write(raw.Encode("MSET", "a", strings.Repeat("v", 3<<20), "b", "1"))
	c.do("HASHKEEP.BACKUP READ; HASHKEEP.BACKUP START; FLUSHALL", "+OK", "-ERR no backup…", "+OK", "+OK")
	var file bytes.Buffer
	for piece := c.ask("HASHKEEP.BACKUP READ"); piece != "$-1"; piece = c.ask("HASHKEEP.BACKUP READ") {
		if file.WriteString(piece); len(piece) > backupChunkBytes || file.Len() > 4<<20 {
			t.Fatalf("a piece of %d bytes: %.100q", len(piece), piece)
		}
	}
	if summary, err := backup.Verify(&file); err != nil || summary.Keys != 2 {
		t.Errorf("the backup has %d keys: %v", summary.Keys, err)
	}

	var holder *client
	for range maxBackups {
		holder = f.dial()
		holder.do("HASHKEEP.BACKUP START", "+OK")
	}
	c.do("HASHKEEP.BACKUP START", "-ERR this node is already streaming…")
	_ = holder.Close()
	f.awaitClients(maxBackups)
	c.do("HASHKEEP.BACKUP START", "+OK")
}

// Every command gives exactly one reply, whatever its arguments.
func TestEveryCommandAnswersOnce(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	for _, e := range f.table.all {
		if e.Summary == "" || e.Group == "" || e.mode != data && e.run == nil && len(e.subs) == 0 {
			t.Errorf("%s is not fully declared", e.Name)
		}
		if e.Name == "quit" {
			continue
		}
		for _, hello := range []string{"HELLO 2", "HELLO 3"} {
			for _, arg := range []string{" x", " 3", ` ""`, " " + e.Name} {
				for n := range 6 {
					if n > 1 && e.subscription != 0 {
						break // it answers for each name
					}
					if e.Name == "hashkeep.top" && (n == 0 || arg == " 3" && n <= 2) {
						continue // it would sample for seconds; its own test waits for that reply
					}
					c.do(hello+";"+strings.ReplaceAll(e.Name, "|", " ")+strings.Repeat(arg, n)+"; RESET", "…", "…", "+RESET")
				}
			}
		}
	}
}

func TestResetStat(t *testing.T) {
	c := start(t, Config{}).dial()
	c.do("GET k;GET;MULTI;GET;EXEC;CONFIG RESETSTAT;GET k;GET k;nonsense", "$-1", "-ERR…", "+OK", "-ERR…", "-EXECABORT…", "+OK", "$-1", "$-1", "-ERR…")
	info := c.ask("INFO all")
	contains(t, info, "keyspace_misses:2\r", "total_error_replies:1\r", "cmdstat_get:calls=2,", "errorstat_ERR:count=1\r", "total_connections_received:0\r")
	if strings.Contains(info, "EXECABORT") || strings.Contains(info, "cmdstat_multi") {
		t.Errorf("INFO still counts what came before the reset:\n%s", info)
	}
}
