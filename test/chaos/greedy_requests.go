package chaos

import (
	"slices"
	"strconv"
	"strings"
)

// A greed is what a greedy client sends. Any reply will do, and so will a closed connection.
type greed struct {
	name    string
	data    commands // is stored first; storing it twice does no harm
	clients int      // that all send the same, at one node
	request commands
}

// commands are sent as one pipeline.
type commands [][]string

func one(words ...string) commands { return commands{words} }

func inMulti(c ...commands) commands {
	return slices.Concat(one("MULTI"), slices.Concat(c...), one("EXEC"))
}

func (c commands) times(n int) commands { return slices.Repeat(c, n) }

func (c commands) and(words ...string) commands { return slices.Concat(c, one(words...)) }

func eval(script string) commands { return one("EVAL", script, "0") }

// numbered returns commands that have n pairs of equal numbers after their words.
// Each is small, since even a starved node must apply it within the request timeout.
func numbered(n int, words ...string) (c commands) {
	const pairs = 1000
	for i := range n {
		if i%pairs == 0 {
			c = c.and(slices.Clone(words)...)
		}
		c[len(c)-1] = append(c[len(c)-1], strconv.Itoa(i), strconv.Itoa(i))
	}
	return c
}

func greeds() []greed {
	var (
		long     = strings.Repeat("a", mib)
		pattern  = "*" + strings.Repeat("a", 60) + "b"
		incr     = one("INCR", "n") // takes what comes with it through the log
		value    = one("SET", "v", long)
		longName = one("SET", long, "v")
		hash     = numbered(50_000, "HSET", "h")
		ranking  = numbered(50_000, "ZADD", "z")
		few      = one("ZADD", "z", "1", "a").and("SADD", "s", "a").and("HSET", "h", "a", "a")
		copies   commands
	)
	for i := range 40 {
		copies = copies.and("COPY", "v", "v"+strconv.Itoa(i))
	}
	return []greed{
		{"a string of 512 MB", nil, 1, inMulti(one("SETRANGE", "k", "536000000", "x").and("APPEND", "k", "x")).and("DEL", "k")},
		{"strings that grow and go", nil, 2, one("SETRANGE", "k", "200000000", "x").and("APPEND", "k", "x").and("DEL", "k").times(3)},
		{"reads of 250 MiB behind a write", value, 6, slices.Concat(incr, one("GET", "v").times(250))},
		{"reads of 250 MiB in MULTI", value, 3, inMulti(incr, one("GET", "v").times(250))},
		{"one key named 500 times", value, 3, inMulti(incr, one(slices.Concat([]string{"MGET"}, slices.Repeat([]string{"v"}, 500))...))},
		{"forty copies", value, 1, copies.and("APPEND", "v0", "x")},
		{"slow patterns in MULTI", longName, 1, inMulti(incr, one("KEYS", pattern).times(2000))},
		{"slow patterns as reads", longName, 2, one("KEYS", pattern).and("SCAN", "0", "MATCH", pattern).times(100)},
		{"huge random samples", few, 2, inMulti(incr, one("ZRANDMEMBER", "z", "-40000000").and("SRANDMEMBER", "s", "-40000000").and("HRANDFIELD", "h", "-40000000"))},
		{"a common subsequence", one("MSET", "a", long[:6000], "b", long[:6000]), 2, inMulti(incr, one("LCS", "a", "b").times(200))},
		{"a large hash, over and over", hash, 3, inMulti(incr, one("HGETALL", "h").times(300))},
		{"unions that are stored", ranking, 1, inMulti(one("ZUNIONSTORE", "u", "4", "z", "z", "z", "z").times(300))},
		{"reads of a hash that has just expired", hash, 2, slices.Concat(one("PEXPIRE", "h", "1"), one("HGETALL", "h").and("INCR", "n").times(200))},
		{"one command described 100,000 times", nil, 6, one(slices.Concat([]string{"COMMAND", "INFO"}, slices.Repeat([]string{"set"}, 100_000))...)},
		{"endless scripts", nil, 2, eval("while true do end")},
		{"a script that hoards", nil, 1, eval("local t = {} for i = 1, 1e9 do t[i] = string.rep('x', 1e5) .. i end")},
		{"a slow command in a script", longName, 1, eval("for i = 1, 2000 do redis.call('KEYS', '" + pattern + "') end")},
		{"a script that moves a backlog", ranking, 1, eval(`local jobs = redis.call('ZRANGEBYSCORE', 'z', '-inf', '+inf')
redis.call('ZREMRANGEBYRANK', 'z', 0, #jobs - 1)
for i = 1, #jobs, 100 do redis.call('RPUSH', 'q', unpack(jobs, i, math.min(i + 99, #jobs))) end
return jobs`)},
	}
}
