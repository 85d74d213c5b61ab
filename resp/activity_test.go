package resp

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"sync"
	"testing"

	"hashkeep/internal/admin"
	"hashkeep/internal/batch"
	"hashkeep/internal/journal"
)

const twoUsers = "user root on >p ~* &* +@all\nuser app on >p ~a* &a* +@all -flushall"

var shownLine = regexp.MustCompile(`^\+\d{10}\.\d{6} \[(\d+) 127\.0\.0\.1:\d+\] `)

// expectShown reads a monitor's lines, each as its database and its arguments without their quotes.
func (c *client) expectShown(wants ...string) {
	c.t.Helper()
	for _, want := range wants {
		if got := strings.ReplaceAll(shownLine.ReplaceAllString(c.reply(), "$1 "), `"`, ""); got != want {
			c.t.Fatalf("the monitor shows %.200q, want %.200q", got, want)
		}
	}
}

func TestMonitor(t *testing.T) {
	f := startWithUsers(t, twoUsers)
	monitor, root, app := f.dialAs("root"), f.dialAs("root"), f.dial()
	monitor.do("MULTI; MONITOR; EXEC; MONITOR; MONITOR; GET a; PING", "+OK", "+QUEUED", "*[-ERR MONITOR isn't allowed…", "+OK", "-ERR Replica can't…", "+PONG")
	monitor.expectShown("0 PING")
	contains(t, root.ask("CLIENT LIST"), " flags=O ")

	app.do("GET early; AUTH app p; HELLO 2 AUTH app p SETNAME x; HELLO 2 app p; HELLO secret", "-NOAUTH…", "+OK", "*[server…", "-ERR…", "-ERR…")
	monitor.expectShown("0 AUTH (redacted) (redacted)", "0 HELLO 2 AUTH (redacted) (redacted) SETNAME x", "0 HELLO 2 (redacted) (redacted)", "0 HELLO (redacted)")
	app.do(`GET b; CONFIG SET requirepass secret; SELECT 3; SET a "x\r\n\xff\\"`, "-NOPERM…", "-ERR…", "+OK", "+OK")
	monitor.expectShown("3 SELECT 3", `3 SET a x\r\n\xff\\`)
	app.do("MULTI; DEL a; DISCARD; MULTI; SELECT 0; INCR a; EXEC; WATCH a", "+OK", "+QUEUED", "+OK", "+OK", "+QUEUED", "+QUEUED", "*[+OK :1]", "+OK")
	monitor.expectShown("3 MULTI", "3 DISCARD", "3 MULTI", "0 SELECT 0", "0 INCR a", "0 EXEC", "0 WATCH a")
	root.do("DEL a", ":1")
	app.do("MULTI; INCR a; EXEC", "+OK", "+QUEUED", "*-1")
	monitor.expectShown("0 DEL a", "0 MULTI", "0 EXEC")

	root.write(fmt.Sprintf("*3\r\n$6\r\nEXISTS\r\n$%d\r\n%s\r\n$1\r\nb\r\n", 2*maxShownBytes, strings.Repeat("k", 2*maxShownBytes)))
	if line := monitor.reply(); len(line) > maxShownBytes+100 || !strings.HasSuffix(line, ` more bytes)" "... (1 more arguments)"`) {
		t.Errorf("a line of %d bytes ends in %q", len(line), line[len(line)-60:])
	}

	monitor.do("RESET; AUTH app p; MONITOR", "+RESET", "+OK", "+OK")
	f.SetUsers(usersOf(t, twoUsers+" -monitor"))
	monitor.expectClosed()
	f.eventually("nobody watches", func() bool { return !f.watched() })
}

func TestAMonitorThatDoesNotReadIsClosed(t *testing.T) {
	f := start(t, Config{MaxClientMemory: 1 << 20, MaxReplyBytes: 1 << 20})
	monitor, c := f.dial(), f.dial()
	monitor.do("MONITOR", "+OK")
	f.eventually("the monitor is dropped", func() bool {
		c.do("EXISTS "+strings.Repeat("\xff", 60_000), ":0")
		return !f.watched()
	})
	if held := f.hub.Held(); held != 0 {
		t.Errorf("%d bytes are still held", held)
	}
}

func TestACLLog(t *testing.T) {
	f := startWithUsers(t, twoUsers)
	root, app := f.dialAs("root"), f.dial()
	app.do("AUTH app wrong; HELLO 2 AUTH nobody wrong; AUTH app p; FLUSHALL; MGET a b c; MGET b; PUBLISH b x; MULTI; GET b; DISCARD",
		"-WRONGPASS…", "-WRONGPASS…", "+OK", "-NOPERM…", "-NOPERM…", "-NOPERM…", "-NOPERM…", "+OK", "-NOPERM…", "+OK")
	app.do(`EVAL "for i = 1, 100 do redis.pcall('get', 'c') end" 0`, "$-1")
	log := root.ask("ACL LOG")
	var got []string
	for _, m := range regexp.MustCompile(`count :(\d+) reason (\S+) context (\S+) object (\S+) username (\S+) age-seconds [\d.]+ client-info id=\d+ addr=127[^\n]+? entry-id :(\d+) timestamp-created :\d{13} timestamp-last-updated :\d{13}`).FindAllStringSubmatch(log, -1) {
		got = append(got, strings.Join(m[1:], " "))
	}
	want := "8 key lua c app 6, 1 key multi b app 5, 1 channel toplevel b app 4, 2 key toplevel b app 3, 1 command toplevel flushall app 2, " +
		"1 auth toplevel HELLO nobody 1, 1 auth toplevel AUTH app 0"
	if strings.Join(got, ", ") != want || strings.Contains(log, "wrong") {
		t.Errorf("got %q from %s", got, log)
	}
	contains(t, log, " cmd=flushall user=app ")
	contains(t, root.ask("INFO stats"), "acl_access_denied_auth:2\r", "acl_access_denied_cmd:1\r", "acl_access_denied_key:11\r", "acl_access_denied_channel:1\r")
	root.do("ACL LOG -1; ACL LOG x; ACL LOG 1 2; ACL LOG RESET; ACL LOG", "*[]", "-ERR value is not…", "-ERR unknown subcommand…", "+OK", "*[]")
}

func TestBusiestKeysAndClients(t *testing.T) {
	f := startWithUsers(t, twoUsers)
	root, app := f.dialAs("root"), f.dialAs("app")
	app.do("HASHKEEP.TOP; CLIENT SETNAME web", "-NOPERM…", "+OK")
	root.do("HASHKEEP.TOP 0; HASHKEEP.TOP nan; HASHKEEP.TOP 61; HASHKEEP.TOP 1 0; HASHKEEP.TOP 1 1 1", "-ERR a sample…", "-ERR a sample…", "-ERR a sample…", "-ERR the count…", "-ERR syntax…")
	root.send("HASHKEEP.TOP 60 1")
	f.eventually("the sample begins", f.watched)
	app.do("SET a 1; MGET a a2; MULTI; INCR a; EXEC", "+OK", "*[1 $-1]", "+OK", "+QUEUED", "*[:2]")
	contains(t, app.ask("CLIENT INFO"), " lib-ver=\n") // older libraries refuse any further field
	contains(t, f.dialAs("root").ask("CLIENT LIST"), " user=app redir=-1 resp=2 lib-name= lib-ver= tot-cmds=8\n")
	f.dialAs("root").do("HASHKEEP.TOP", "-ERR this node is already…")
	f.each(func(c *conn) { c.closing.CompareAndSwap(false, c.profiled().name == "") }) // which ends the sample early

	var got admin.Busiest
	if err := json.Unmarshal([]byte(root.reply()), &got); err != nil || len(got.Keys) != 1 || len(got.Clients) != 1 || f.watched() {
		t.Fatalf("got %+v, %v", got, err)
	}
	if c := got.Clients[0]; got.Keys[0] != (admin.BusyKey{Key: "a", Load: admin.Load{Commands: 3, Writes: 2}}) ||
		c.Name != "web" || c.User != "app" || c.Addr != app.LocalAddr().String() || c.Commands != 6 {
		t.Errorf("got %+v", got)
	}
}

type sharedLog struct {
	sync.Mutex
	lines []string
}

func (l *sharedLog) Write(line []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	l.lines = append(l.lines, string(line))
	return len(line), nil
}

func TestChangesAreLoggedWithTheirClient(t *testing.T) {
	var log sharedLog
	var events journal.Journal
	f := start(t, Config{Users: usersOf(t, twoUsers), Logger: slog.New(slog.NewTextHandler(&log, nil)), Journal: &events})
	c := f.dialAs("root")
	c.do("FLUSHALL", "+OK") // the log itself names no user at level 1
	if err := f.node.raiseLevel(); err != nil {
		t.Fatal(err)
	}
	c.do(`FLUSHALL oops; MULTI; FLUSHALL; DISCARD; CONFIG SET maxmemory 1; CONFIG SET requirepass secret; CONFIG SET appendonly no`, "-ERR…", "+OK", "+QUEUED", "+OK",
		"-ERR CONFIG SET failed (possibly related to argument 'maxmemory') - can't set immutable config; restart each node with --max-memory instead",
		"-ERR CONFIG SET failed (possibly related to argument 'requirepass') - can't set immutable config; restart each node with --password-file instead",
		"-ERR CONFIG SET failed (possibly related to argument 'appendonly') - can't set immutable config; it is always 'yes' in Hashkeep")
	c.do(`MULTI; SWAPDB 0 1; CONFIG SET notify-keyspace-events E; EXEC; EVAL "redis.call('select', 2) redis.call('flushdb')" 0; RAFT ADD n2 host:1; RAFT TRANSFER`,
		"+OK", "+QUEUED", "+QUEUED", "*[+OK +OK]", "$-1", "+OK", "+OK")
	f.node.failWith(batch.ErrNoQuorum)
	c.do("RAFT REMOVE n3", "-CLUSTERDOWN…")
	f.node.failWith(batch.ErrUnknown)
	c.do("RAFT REMOVE n2", "-TIMEOUT…")

	log.Lock()
	defer log.Unlock()
	wants := []string{"command=FLUSHALL", `command="SWAPDB 0 1"`, "CONFIG SET notify-keyspace-events=E", `command="FLUSHDB 2"`, "added a member\" id=n2 addr=host:1", "any voter", "outcome=unknown"}
	if len(log.lines) != len(wants) || len(events.Events()) != 4 {
		t.Fatalf("the log has %q, and the page %+v", log.lines, events.Events())
	}
	for i, want := range wants {
		contains(t, log.lines[i], want, " user=root client="+c.LocalAddr().String())
	}
}
