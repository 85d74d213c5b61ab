package fsm

import (
	"strings"
	"testing"

	"hashkeep/internal/batch"
	"hashkeep/internal/keyevent"
)

// transcriber keeps "channel=message" for all that it hears.
type transcriber struct{ heard []string }

func (*transcriber) BeginEntry() bool          { return true }
func (*transcriber) EndEntry()                 {}
func (*transcriber) Audience([]byte, bool) int { return 0 }
func (l *transcriber) Skipped()                { l.heard = append(l.heard, "skipped") }

func (l *transcriber) Published(channel, message []byte, _ bool, _, _ uint64) {
	l.heard = append(l.heard, strings.TrimPrefix(string(channel), "__keyspace@0__:")+"="+string(message))
}

func (l *transcriber) expect(t *testing.T, after, want string) {
	t.Helper()
	if got := strings.Join(l.heard, " "); got != want {
		t.Errorf("%.60s\n got %s\nwant %s", after, got, want)
	}
	l.heard = nil
}

func listeningReplica(t *testing.T) (*replica, *transcriber) {
	r, l := newestReplica(t), &transcriber{}
	r.write(batch.Op{Kind: batch.Note, Args: words(keyevent.Setting + " KAn")})
	r.reload() // the setting is in snapshots
	r.Listen(l)
	return r, l
}

// The differential test has the commands that Redis 7.0 knows.
func TestEventsOfDeadlines(t *testing.T) {
	for _, value := range []string{"small", strings.Repeat("large", 5000)} {
		r, l := listeningReplica(t)
		for _, step := range [][2]string{
			{"HSET h a " + value + " b 1 c 1 d 1 e 1", "h=new h=hset"},
			{"HPEXPIRE h 10 FIELDS 2 a b", "h=hexpire"},
			{"HPEXPIRE h 10 FIELDS 1 none", ""},
			{"HPERSIST h FIELDS 1 b", "h=hpersist"},
			{"HPERSIST h FIELDS 1 b", ""},
			{"HPEXPIRE h 0 FIELDS 1 c", "h=hdel"},
			{"wait", "h=hexpired"},
			{"HGETDEL h FIELDS 1 d", "h=hdel"},
			{"HGETEX h PX 10 FIELDS 1 b", "h=hexpire"},
			{"HGETEX h PERSIST FIELDS 1 b", "h=hpersist"},
			{"HGETEX h PXAT 1 FIELDS 1 b", "h=hdel"},
			{"HSETEX h PX 10 FIELDS 1 e 2", "h=hset h=hexpire"},
			{"wait", "h=hexpired h=del"},
			{"PSETEX s 10 " + value, "s=new s=set s=expire"},
			{"wait", "s=expired"},
			{"SET s 1 PXAT 1", "s=set s=expire s=expired"},
		} {
			if step[0] == "wait" {
				r.now += 10
				r.settle()
			} else {
				r.do("%s", step[0])
			}
			l.expect(t, step[0], step[1])
		}
	}
}

func TestEachKeyThatExpiresIsAnnouncedOnce(t *testing.T) {
	const keys = 2 * reclaimPerTick
	r, l := listeningReplica(t)
	r.fill(keys, "PSETEX k%d 10 v")
	r.now, l.heard = r.now+10, nil
	r.expect("SET k999 again", "+OK") // ahead of its turn to be reclaimed
	r.settle()
	if all := strings.Join(l.heard, " "); strings.Count(all, "=expired") != keys || !strings.Contains(all, "k999=expired k999=new k999=set") {
		t.Errorf("%d of %d keys were announced, or k999 out of order", strings.Count(all, "=expired"), keys)
	}
}

func TestResentBatchIsHeardOnce(t *testing.T) {
	r, l := listeningReplica(t)
	b := batch.Batch{Origin: 2, Seq: 1, Floor: 1, After: r.index, Request: batch.Request{Ops: encode(r.op("PUBLISH c m"), r.op("SET k v"))}}
	r.apply(b, b)
	r.apply(b)
	l.expect(t, "three copies", "c=m k=new k=set")
}

func TestListeningChangesNoState(t *testing.T) {
	heard, l := listeningReplica(t)
	unheard, _ := listeningReplica(t)
	unheard.Listen(nil)
	g := newTraffic(1)
	for range 2000 {
		command := g.command()
		heard.now, unheard.now = heard.now+1, unheard.now+1
		if a, b := heard.write(heard.op(command)), unheard.write(heard.op(command)); a != b {
			t.Fatalf("%.100s: %.100s with a listener, and %.100s without", command, a, b)
		}
	}
	if heard.View().Digest() != unheard.View().Digest() || len(l.heard) < 100 {
		t.Errorf("the digests differ, or %d messages are too few", len(l.heard))
	}
}
