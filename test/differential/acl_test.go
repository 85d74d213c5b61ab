package differential

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"hashkeep/internal/acl"
	"hashkeep/resp"
	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

const aclFile = `user default on nopass ~* &* +@all
user app on >p >q ~a:* &c* +@all -del -client|list -time
user reader on nopass %R~* &* +@all
user writer on nopass %W~* &* +@all
user keyless on nopass +@all
user idle off >p allkeys allchannels allcommands
user hashed on #148de9c5a7a44d19e56cd9ae1a554bf67847afb0c58f6e12fa29ac7ddfca9940 sanitize-payload %R~x %W~y +get
user again on >x ~x +get reset on >p >q <q ~y resetkeys ~z +@read
user picky on nopass ~a:* +get +select|0 (%R~b +mget +publish &news) (~c +set)
user careful on nopass ~* &* +@all -debug -shutdown -function|load
user replica on nopass +psync +replconf +ping
`

// Each line is a request. A semicolon ends a script.
const aclRequests = `ACL WHOAMI
ACL LIST
ACL USERS
ACL CAT
ACL CAT nothing
ACL CAT read write
ACL WHOAMI x
ACL nothing
AUTH p
AUTH idle p
AUTH nobody p
AUTH app wrong
AUTH APP p
HELLO 2 AUTH app wrong
AUTH again q
AUTH hashed p
GET x
GET y
PING
MULTI
AUTH app q
ACL WHOAMI
SET a:1 v
SET b v
MSET a:1 w b w
DEL a:1
DEL
RENAME a:1 b
CLIENT LIST
WATCH b
BLPOP a:l b 0
BLMOVE a:l b LEFT LEFT 0
PUBLISH chat x
PUBLISH news x
SPUBLISH news x
SUBSCRIBE chat news
SSUBSCRIBE news
PSUBSCRIBE ch*
MULTI
SET a:1 lost
SET b v
EXEC
EVAL return 1 ; 1 b
EVAL return redis.call('get','a:1') ; 0
EVAL return redis.call('get','b') ; 0
EVAL return redis.call('del','a:1') ; 0
EVAL return redis.call('time') ; 0
EVAL return redis.call('acl','whoami') ; 0
EVAL return redis.pcall('publish','news','x') ; 0
EVAL return {redis.acl_check_cmd('get','a:1') and 1 or 0,redis.acl_check_cmd('get','b') and 1 or 0} ; 0
MULTI
SET a:2 kept
EVAL return redis.call('set','b','x') ; 0
EXEC
AUTH reader any
BITFIELD b OVERFLOW SAT GET u8 0
BITFIELD b GET u8 0 SET u8 0 1
AUTH writer any
SET b v GET
BITFIELD b GET u8 0
BITOP NOT c b
PFADD p x
SET b v
AUTH picky any
SELECT 0
SELECT 1
GET b
MGET b
MGET a:1
MSET c v
SET c v
SET b v
PUBLISH news x
PUBLISH chat x
AUTH careful any
EVAL return redis.call('get','b') ; 0
AUTH replica any
PING
GET b
RESET
ACL WHOAMI
MGET a:1 a:2 b`

func sortWords(lines []raw.Reply) {
	for i, line := range lines {
		words := strings.FieldsFuncSeq(line.Text, func(c rune) bool { return strings.ContainsRune(" ()", c) })
		lines[i].Text = strings.Join(slices.Sorted(words), " ")
	}
}

func TestUsersAreRedis(t *testing.T) {
	t.Parallel()
	testcluster.Need(t, "redis-server")
	path := filepath.Join(t.TempDir(), "users.acl")
	if err := os.WriteFile(path, []byte(aclFile), 0o600); err != nil {
		t.Fatal(err)
	}
	cluster := testcluster.Start(t, testcluster.Options{Nodes: 2, Args: []string{"--acl-file", path, "--request-timeout", "15s"}})
	// A follower, so that the rules must travel with the scripts.
	redis, hashkeep := dial(t, testcluster.StartRedis(t, "--aclfile", path), 2), dial(t, cluster.Follower().Addr, 2)
	ask := func(args ...string) (want, got raw.Reply) {
		return redis.send([][]string{args})[0], hashkeep.send([][]string{args})[0]
	}
	for line := range strings.SplitSeq(aclRequests, "\n") {
		args := strings.Fields(line)
		if rest, isScript := strings.CutPrefix(line, "EVAL "); isScript {
			script, tail, _ := strings.Cut(rest, " ; ")
			args = append([]string{"EVAL", script}, strings.Fields(tail)...)
		}
		want, got := ask(args...)
		if line == "ACL LIST" { // Redis shows the rules on commands in no fixed order
			sortWords(want.Elements)
			sortWords(got.Elements)
		}
		if want.String() != got.String() {
			t.Errorf("%s:\n  redis    %v\n  hashkeep %v", line, want, got)
		}
	}

	var commands []raw.Reply
	for _, info := range hashkeep.send([][]string{{"COMMAND"}})[0].Elements {
		commands = append(append(commands, info), info.Elements[9].Elements...)
	}
	compared := 0
	for _, info := range commands {
		name := info.Elements[0].Text
		theirs := redis.send([][]string{{"COMMAND", "INFO", name}})[0].Elements[0]
		if theirs.Null() {
			continue
		}
		compared++
		if name == "wait" && !strings.Contains(theirs.Elements[6].String(), "@blocking") { // Redis 7.0 lacks it
			theirs.Elements[6].Elements = append(theirs.Elements[6].Elements, raw.Reply{Kind: '+', Text: "@blocking"})
			theirs.Elements[6].Text = info.Elements[6].Text
		}
		if want, got := sorted(theirs.Elements[6], 1), sorted(info.Elements[6], 1); want.String() != got.String() {
			t.Errorf("%s is in %v, and in Redis in %v", name, got, want)
		}
		if len(theirs.Elements[8].Elements) == 0 || strings.Contains(name, "subscribe") || strings.HasPrefix(name, "fcall") {
			continue // it has no keys, or never runs here
		}
		// A transaction judges the command without running it. Each argument does as a key and as a count of keys.
		arity, _ := strconv.Atoi(theirs.Elements[1].Text)
		args := strings.Split(name, "|")
		args = append(args, slices.Repeat([]string{"1"}, max(arity, 1-arity)-len(args))...)
		for _, user := range []string{"reader", "writer", "keyless"} {
			pipeline := [][]string{{"AUTH", user, "any"}, {"MULTI"}, args, {"DISCARD"}, {"RESET"}}
			if want, got := redis.send(pipeline)[2], hashkeep.send(pipeline)[2]; want.String() != got.String() {
				t.Errorf("%q as %s:\n  redis    %v\n  hashkeep %v", args, user, want, got)
			}
		}
	}
	if compared < 200 {
		t.Errorf("only %d commands were compared", compared)
	}
}

func TestEveryNameOfRedisLoads(t *testing.T) {
	t.Parallel()
	testcluster.Need(t, "redis-server")
	replies := dial(t, testcluster.StartRedis(t), 2).send([][]string{
		{"COMMAND", "LIST"}, {"ACL", "CAT"}, {"ACL", "SETUSER", "saved", "+@read", "+@write", "-@dangerous"}, {"ACL", "LIST"},
	})
	var file strings.Builder
	for i, sign := range []string{"", "@"} {
		for _, name := range replies[i].Elements {
			file.WriteString("user " + sign + name.Text + " +" + sign + name.Text + " -" + sign + name.Text + "\n")
		}
	}
	for _, line := range replies[3].Elements {
		file.WriteString(line.Text + "\n")
	}
	if users, err := acl.Parse(file.String(), resp.Commands()); err != nil || users.Find("saved") == nil || users.Find("cluster|meet") == nil {
		t.Errorf("got %v", err)
	}
}
