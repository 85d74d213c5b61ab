package resp

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/test/raw"
)

// startMessaging runs a server whose cluster has the level of PUBLISH.
func startMessaging(t testing.TB, cfg Config) *fixture {
	t.Helper()
	f := start(t, cfg)
	if err := f.node.raiseLevel(); err != nil {
		t.Fatal(err)
	}
	return f
}

// applyForeign applies a command as if another node had sent it.
func (n *memoryNode) applyForeign(line string) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.index++
	op := batch.Op{Args: words(line)}
	b := batch.Batch{Origin: 99, Seq: n.index, Floor: n.index, After: n.index - 1, Request: batch.Request{Client: 1, Ops: op.Append(nil)}}
	_, err := n.store.Apply(n.index, fsm.EncodeEntry(batch.Entry{Time: time.Now().UnixMilli(), Batches: []batch.Batch{b}}))
	return err
}

func TestSubscribedModeOfRESP2(t *testing.T) {
	f := startMessaging(t, Config{})
	sub, pub := f.dial(), f.dial()
	sub.do("UNSUBSCRIBE; SUBSCRIBE a b a; PSUBSCRIBE a* ?; SSUBSCRIBE a", "*[unsubscribe $-1 :0]",
		"*[subscribe a :1]", "*[subscribe b :2]", "*[subscribe a :2]", "*[psubscribe a* :3]", "*[psubscribe ? :4]", "*[ssubscribe a :1]")
	pub.do("PUBLISH a 1; SPUBLISH a 2; PUBLISH none 3; SPUBLISH b 4", ":3", ":1", ":0", ":0")
	sub.do("PING; PING x; GET k; CLIENT ID", "*[message a 1]", "*[pmessage ? a 1]", "*[pmessage a* a 1]", "*[smessage a 2]",
		"*[pong ]", "*[pong x]", "-ERR Can't execute 'get': only (P|S)SUBSCRIBE /…", "-ERR Can't execute 'client|id'…")
	pub.do("PUBSUB CHANNELS; PUBSUB CHANNELS b*; PUBSUB NUMSUB a c; PUBSUB NUMPAT; PUBSUB SHARDCHANNELS; PUBSUB SHARDNUMSUB a b",
		"*[a b]", "*[b]", "*[a :1 c :0]", ":2", "*[a]", "*[a :1 b :0]")
	contains(t, pub.ask("CLIENT LIST TYPE pubsub"), "id=1 ", "flags=P db=0 sub=2 psub=2 ssub=1")
	pub.do("CLIENT LIST TYPE normal", "id=2 …")
	contains(t, pub.ask("INFO"), "pubsub_clients:1\r", "pubsub_channels:2\r", "pubsub_patterns:2\r", "pubsubshard_channels:1\r")
	sub.do("UNSUBSCRIBE; PUNSUBSCRIBE ? z; SUNSUBSCRIBE; PING", "*[unsubscribe a :3]", "*[unsubscribe b :2]",
		"*[punsubscribe ? :1]", "*[punsubscribe z :1]", "*[sunsubscribe a :0]", "*[pong ]")
	sub.do("RESET; PING; GET k; SUBSCRIBE a", "+RESET", "+PONG", "$-1", "*[subscribe a :1]")
	pub.do("PUBLISH ab 1; CLIENT KILL TYPE pubsub", ":0", ":1")
	sub.expectClosed()
	_ = sub.Close()
	f.awaitClients(1)
	pub.do("PUBSUB CHANNELS", "*[]")
}

func TestMessagesToOneselfFollowTheReply(t *testing.T) {
	c := startMessaging(t, Config{}).dial()
	c.do("HELLO 3; SUBSCRIBE a b", "%[…", ">[subscribe a :1]", ">[subscribe b :2]")
	c.do("MULTI; PING x; PUBLISH a 1; UNSUBSCRIBE b; PUBLISH a 2; EXEC", "+OK", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED",
		"*[x :1 >[unsubscribe b :1] :1]", ">[message a 1]", ">[message a 2]")
	c.do("PUBLISH a 3; UNSUBSCRIBE; PUBLISH a 4", ":1", ">[message a 3]", ">[unsubscribe a :0]", ":0")
}

func TestPublishIsCountedWhereverItStands(t *testing.T) {
	f := startMessaging(t, Config{})
	sub, pub := f.dial(), f.dial()
	sub.do("SUBSCRIBE a; PSUBSCRIBE [ab]", "*[subscribe a :1]", "*[psubscribe [ab] :2]")
	pub.do("EXISTS k; PUBLISH a 1; PING; MULTI; PUBLISH b 2; MGET k k; PUBLISH c 3; EXEC; PUBLISH a 4",
		":0", ":2", "+PONG", "+OK", "+QUEUED", "+QUEUED", "+QUEUED", "*[:1 *[$-1 $-1] :0]", ":2")
	pub.do("WATCH k; SET k 1; MULTI; PUBLISH a never; EXEC; PUBLISH b 5", "+OK", "+OK", "+OK", "+QUEUED", "*-1", ":1")
	sub.expect("*[message a 1]", "*[pmessage [ab] a 1]", "*[pmessage [ab] b 2]", "*[message a 4]", "*[pmessage [ab] a 4]", "*[pmessage [ab] b 5]")
}

func TestSubscriptionBeginsAndEndsAtTheClustersPresent(t *testing.T) {
	f := startMessaging(t, Config{})
	other, c := f.dial(), f.dial()
	other.do("SUBSCRIBE a", "*[subscribe a :1]")
	f.node.intercept(func() error { return f.node.applyForeign("PUBLISH a before") })
	c.do("SUBSCRIBE a; PING", "*[subscribe a :1]", "*[pong ]")
	f.node.intercept(func() error { return f.node.applyForeign("PUBLISH a during") })
	c.do("UNSUBSCRIBE; PING", "*[message a during]", "*[unsubscribe a :0]", "+PONG")

	f.node.failWith(batch.ErrNoQuorum)
	c.do("SUBSCRIBE a", "-CLUSTERDOWN…")
	c.do("PING", "+PONG")
	other.do("UNSUBSCRIBE", "*[message a before]", "*[message a during]", "*[unsubscribe a :0]")
}

func TestMessagingWaitsForTheLevel(t *testing.T) {
	start(t, Config{}).dial().do("PUBLISH a 1; SUBSCRIBE a; CONFIG SET notify-keyspace-events KA",
		"-ERR 'publish' needs cluster level 2…", "-ERR 'subscribe' needs…", "-ERR 'config|set' needs…")
}

func TestSnapshotClosesSubscribers(t *testing.T) {
	f := startMessaging(t, Config{})
	sub, pub := f.dial(), f.dial()
	sub.do("SUBSCRIBE a", "*[subscribe a :1]")
	pub.do("PUBLISH a 1", ":1")
	var snapshot bytes.Buffer
	view := f.store.View()
	defer view.Release()
	if err := view.WriteSnapshot(&snapshot); err != nil {
		t.Fatal(err)
	}
	if err := f.store.Restore(&snapshot); err != nil {
		t.Fatal(err)
	}
	pub.do("PUBLISH a 2", ":0")
	sub.expect("*[message a 1]", "-"+errMissed)
	sub.expectClosed()
}

func TestCostlyPatternClosesOnlyItsSubscriber(t *testing.T) {
	f := startMessaging(t, Config{})
	costly, plain, pub := f.dial(), f.dial(), f.dial()
	costly.do("PSUBSCRIBE *"+strings.Repeat("a", 5000)+"b", "*[psubscribe …")
	plain.do("PSUBSCRIBE *a*a", "*[psubscribe …")
	pub.do("PUBLISH "+strings.Repeat("a", 20000)+" 1", ":1")
	costly.expect("-" + errTooCostly)
	costly.expectClosed()
	plain.expect("*[pmessage *a*a aaa…")
}

func TestSubscriptionsAreBounded(t *testing.T) {
	c := startMessaging(t, Config{MaxRequestBytes: 400}).dial()
	c.do("SUBSCRIBE a b c; SUBSCRIBE a; SUBSCRIBE d", "*[subscribe a :1]", "*[subscribe b :2]", "*[subscribe c :3]", "*[subscribe a :3]",
		"-ERR a connection's subscriptions take at most 400 bytes…")
}

func TestSlowSubscriberIsClosedWithoutAGap(t *testing.T) {
	f := startMessaging(t, Config{MaxReplyBytes: 1 << 20})
	slow, quick, pub := f.dial(), f.dial(), f.dial()
	slow.do("SUBSCRIBE a", "*[subscribe a :1]")
	quick.do("SUBSCRIBE a", "*[subscribe a :1]")
	payload := func(i int) string { return strconv.Itoa(i) + strings.Repeat("x", 200<<10) }
	sent := 0
	for receivers := ":2"; receivers == ":2"; sent++ {
		pub.write(raw.Encode("PUBLISH", "a", payload(sent)))
		receivers = pub.reply()
		quick.expect("*[message a " + payload(sent) + "]")
	}
	for i := 0; ; i++ {
		reply, err := slow.Receive()
		if err != nil || reply.Failed() {
			if i >= sent {
				t.Errorf("it got all %d messages", sent)
			}
			break
		}
		if show(reply) != "*[message a "+payload(i)+"]" {
			t.Fatalf("message %d is %.40q", i, show(reply))
		}
	}
	f.awaitClients(2)
	f.eventually("nothing is held", func() bool { return f.hub.Held() == 0 })
}

func TestCountsAddUpWhileSubscriptionsComeAndGo(t *testing.T) {
	f := startMessaging(t, Config{})
	sub, pub := f.dial(), f.dial()
	const rounds = 300
	go func() { _, _ = io.WriteString(sub, strings.Repeat("SUBSCRIBE a\r\nUNSUBSCRIBE\r\n", rounds)) }()
	var counted []string
	for i := range rounds {
		if pub.ask(fmt.Sprint("PUBLISH a ", i)) == ":1" {
			counted = append(counted, fmt.Sprintf("*[message a %d]", i))
		}
	}
	for range rounds {
		sub.expect("*[subscribe a :1]")
		for got := sub.reply(); got != "*[unsubscribe a :0]"; got, counted = sub.reply(), counted[1:] {
			if len(counted) == 0 || got != counted[0] {
				t.Fatalf("got %s, but counted were %q", got, counted)
			}
		}
	}
	if len(counted) > 0 {
		t.Errorf("counted, but not received: %q", counted)
	}
}

func TestClientReply(t *testing.T) {
	f := startMessaging(t, Config{})
	c, pub := f.dial(), f.dial()
	c.do("INCR n; CLIENT REPLY OFF; INCR n; NOSUCH; CLIENT REPLY SKIP; PING; CLIENT REPLY ON; INCR n", ":1", "+OK", ":3")
	c.do("CLIENT REPLY SKIP; INCR n; INCR n; CLIENT REPLY SKIP; CLIENT REPLY SKIP; PING a; PING b; CLIENT REPLY x", ":5", "b", "-ERR syntax error")
	c.do("CLIENT REPLY SKIP; BLPOP none 0.01; PING", "+PONG")
	c.do("CLIENT REPLY OFF; GET n; SUBSCRIBE a; PING", "*[subscribe a :1]")
	pub.do("PUBLISH a 1", ":1")
	c.do("UNSUBSCRIBE; GET n; RESET", "*[message a 1]", "*[unsubscribe a :0]", "+RESET")

	f.node.failWith(batch.ErrNoQuorum)
	c.send("CLIENT REPLY OFF; INCR n; CLIENT REPLY ON")
	c.expectClosed()
}

func TestEventsAreSetThroughTheLog(t *testing.T) {
	f := startMessaging(t, Config{})
	c, sub := f.dial(), f.dial()
	for _, flags := range [][2]string{{"KA", "AK"}, {"$lshzxeKE", "$lshzxeKE"}, {"Eg$lshzxetd", "AE"}, {`""`, ""}, {"EnKg", "gnKE"}} {
		c.do("CONFIG SET notify-keyspace-events "+flags[0]+"; CONFIG GET notify*", "+OK", "*[notify-keyspace-events "+flags[1]+"]")
	}
	const failed = "-ERR CONFIG SET failed (possibly related to argument "
	c.do("CONFIG SET notify-keyspace-events K?; CONFIG SET notify-keyspace-events Km; CONFIG SET notify-keyspace-events K maxmemory 1",
		failed+"'notify-keyspace-events') - Invalid event class…", failed+"'notify-keyspace-events') - key-miss…", failed+"'maxmemory') - can't set…")
	c.do("CONFIG SET nosuch 1; CONFIG SET maxmemory 0 save; CONFIG SET maxmemory 0", "-ERR Unknown option…", "-ERR syntax error", "+OK")
	sub.do("PSUBSCRIBE *", "*[psubscribe * :1]")
	c.do("SELECT 3; SET k v; PUBLISH c 1", "+OK", "+OK", ":1")
	sub.expect("*[pmessage * __keyspace@3__:k new]", "*[pmessage * __keyevent@3__:new k]", "*[pmessage * c 1]")
}

func TestScriptsPublishOnce(t *testing.T) {
	c := startMessaging(t, Config{}).dial()
	c.do("HELLO 3; SUBSCRIBE a __keyevent@0__:set; CONFIG SET notify-keyspace-events E$", "%[…", ">[subscribe …", ">[subscribe …", "+OK")
	c.do(`PUBLISH a 1; EVAL "redis.call('set', 'k', 1) return redis.call('publish', 'a', 2)" 0; PUBLISH a 3; CLIENT ID`,
		":1", ":1", ":1", ">[message a 1]", ">[message __keyevent@0__:set k]", ">[message a 2]", ">[message a 3]", ":1")
}

func TestBlockedSubscriberGetsItsMessages(t *testing.T) {
	f := startMessaging(t, Config{})
	c, other := f.dial(), f.dial()
	c.do("HELLO 3; SUBSCRIBE a; BLPOP list 0", "%[…", ">[subscribe a :1]")
	other.do("PUBLISH a 1", ":1")
	c.expect(">[message a 1]")
	other.do("RPUSH list x", ":1")
	c.expect("*[list x]")
}
