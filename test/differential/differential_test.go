package differential

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

var (
	seed     = flag.Uint64("seed", 1, "seeds the random commands")
	commands = flag.Int("commands", 6000, "how many commands to send in each protocol")
)

func TestMain(m *testing.M) { testcluster.Main(m) }

// smallHash is the most fields that both servers keep in insertion order.
const smallHash = 128

// client is one connection to each server.
type client struct {
	redis, hashkeep *conn
	queued          [][]string // since MULTI
}

func startRedis(t *testing.T) string {
	return testcluster.StartRedis(t, "--hash-max-listpack-entries", strconv.Itoa(smallHash), "--hash-max-listpack-value", "16384")
}

func TestRepliesAreRedis(t *testing.T) {
	testcluster.Need(t, "redis-server")
	redis := startRedis(t)
	cluster := testcluster.Start(t, testcluster.Options{Nodes: 3})
	for protocol := 2; protocol <= 3; protocol++ {
		t.Run(fmt.Sprint("RESP", protocol), func(t *testing.T) {
			// The clients take turns, so each spoils the other's WATCH from another node.
			var clients []*client
			for _, node := range []*testcluster.Node{cluster.Leader(), cluster.Follower()} {
				clients = append(clients, &client{redis: dial(t, redis, protocol), hashkeep: dial(t, node.Addr, protocol)})
			}
			g := &generator{Rand: rand.New(rand.NewPCG(*seed, uint64(protocol)))}
			compare(t, g, clients)
		})
	}
	cluster.AwaitConverged()
}

func compare(t *testing.T, g *generator, clients []*client) {
	var history []string
	failed := 0
	for len(history) < *commands {
		who := g.IntN(len(clients))
		c, pipeline := clients[who], g.pipeline()
		wants, gots := c.redis.send(pipeline), c.hashkeep.send(pipeline)
		for i, args := range pipeline {
			want, got := wants[i], gots[i]
			history = append(history, fmt.Sprintf("client %d: %.200s → %.200s", who, fmt.Sprintf("%q", args), want))
			if !c.agree(args, want, got) {
				t.Fatalf("seed %d, command %d: %q\n   Redis: %.2000s\nHashkeep: %.2000s\nafter:\n%s",
					*seed, len(history), args, want, got, strings.Join(history[max(len(history)-30, 0):], "\n"))
			}
			if want.Kind == '-' {
				failed++
			}
		}
	}
	t.Logf("%d replies agree; %d of them are errors", len(history), failed)
	if failed < len(history)/20 || failed > len(history)/2 {
		t.Error("the mix of good and bad commands is off")
	}
}

// agree is same, for a connection that may be in a transaction.
func (c *client) agree(args []string, want, got raw.Reply) bool {
	switch name := strings.ToUpper(args[0]); {
	case want.Kind == '+' && want.Text == "QUEUED":
		c.queued = append(c.queued, args)
	case name == "MULTI" && want.Kind == '+':
		c.queued = nil
	case name == "EXEC" && want.Elements != nil && got.Kind == want.Kind && got.Text == want.Text:
		for i, args := range c.queued {
			if !same(args, want.Elements[i], got.Elements[i]) {
				return false
			}
		}
		return true
	}
	return same(args, want, got)
}

// same compares byte for byte, except for what Redis leaves to chance.
func same(args []string, want, got raw.Reply) bool {
	if want.Kind != got.Kind {
		return false
	}
	name := strings.ToUpper(args[0])
	if strings.HasPrefix(name, "Z") || strings.HasPrefix(name, "BZ") {
		want, got = exactScores(want), exactScores(got)
	}
	if strings.HasPrefix(name, "X") {
		want, got = timeless(name, want), timeless(name, got)
	}
	switch {
	case want.Kind == '-' || want.Kind == '+':
	case name == "TTL" || name == "EXPIRETIME":
		return near(want, got, 1)
	case name == "PTTL" || name == "PEXPIRETIME":
		return near(want, got, 1000)
	case name == "RANDOMKEY" || name == "HRANDFIELD" || name == "ZRANDMEMBER" || name == "MEMORY":
		want, got = shape(want), shape(got)
	case name == "SRANDMEMBER":
		want, got = shape(want), shape(got)
	case name == "KEYS" || listsMembers(name, args):
		want, got = sorted(want, 1), sorted(got, 1)
	case (name == "HKEYS" || name == "HVALS") && len(want.Elements) > smallHash:
		want, got = sorted(want, 1), sorted(got, 1)
	case name == "HGETALL" && len(want.Elements) > 2*smallHash:
		want, got = sorted(want, 2), sorted(got, 2)
	case (name == "SCAN" || name == "HSCAN" || name == "SSCAN" || name == "ZSCAN") && len(got.Elements) == 2:
		width := len(name) - len("SCAN") + 1 // also where the cursor is
		if args[width] != "0" || !slices.Contains(args, "1000") || want.Elements[0].Text != "0" {
			return true // a part, in an order of each server's own
		}
		if name == "SSCAN" {
			width = 1
		}
		return got.Elements[0].Text == "0" && sorted(want.Elements[1], width).String() == sorted(got.Elements[1], width).String()
	}
	return want.String() == got.String()
}

// near allows for the servers' having read the clock at different moments,
// unless the deadline was given as a date.
func near(want, got raw.Reply, perSecond int64) bool {
	a, _ := strconv.ParseInt(want.Text, 10, 64)
	b, _ := strconv.ParseInt(got.Text, 10, 64)
	if seconds := a / perSecond; a < 0 || 4102444800 <= seconds && seconds <= 4102446800 {
		return a == b
	}
	return max(a-b, b-a) <= 30*perSecond
}

// shape keeps a reply's types and lengths.
func shape(r raw.Reply) raw.Reply {
	if r.Kind == '$' || r.Kind == ':' || r.Kind == ',' {
		r.Text = ""
	}
	for i := range r.Elements {
		r.Elements[i] = shape(r.Elements[i])
	}
	return r
}

// sorted orders a reply's elements in groups of width.
func sorted(r raw.Reply, width int) raw.Reply {
	groups := slices.SortedFunc(slices.Chunk(r.Elements, width), func(a, b []raw.Reply) int { return strings.Compare(a[0].Text, b[0].Text) })
	r.Elements = slices.Concat(groups...)
	return r
}
