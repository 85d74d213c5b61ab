package chaos

import (
	"crypto/sha1" //nolint:gosec // Redis names scripts by it
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"hashkeep/test/raw"
)

const (
	scriptSwap   = "compare-and-set"
	scriptLock   = "lock"
	scriptUnlock = "unlock"

	// The lock is a hash of its own in each group, which only scripts write.
	lockKey                = groupKeys
	ownerField, tokenField = 0, 1

	// replyStopped stands for the error of a script that passed its time, as one
	// does when its node is paused. Its writes are dropped.
	replyStopped = "(stopped)"

	loaderPace = 3 * time.Second
)

// Each script takes a field, the command's value and its operand.
var scripts = map[string]string{
	scriptSwap: `local old = redis.call('HGET', KEYS[1], ARGV[1]) or '0'
if old == ARGV[3] then redis.call('HSET', KEYS[1], ARGV[1], ARGV[2]) end
return old`,
	scriptLock: `if redis.call('HSETNX', KEYS[1], ARGV[1], ARGV[2]) == 0 then return false end
redis.call('HPEXPIREAT', KEYS[1], ARGV[3], 'FIELDS', 1, ARGV[1])
return redis.call('HINCRBY', KEYS[1], 'b', 1)`,
	scriptUnlock: `if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return 0 end
return redis.call('HDEL', KEYS[1], ARGV[1])`,
}

func (c command) scripted() bool {
	return c.name == scriptSwap || c.name == scriptLock || c.name == scriptUnlock
}

// scripted reports whether r has a script, which is then its last command.
func (r request) scripted() bool { return r.commands[len(r.commands)-1].scripted() }

// runScript is run for a script.
func (h *hash) runScript(c command) string {
	old := h.values[c.field]
	switch {
	case c.name == scriptSwap:
		if old == c.operand {
			h.set(c.field, c.value)
		}
		return strconv.FormatInt(old, 10)
	case c.name == scriptUnlock:
		if old == c.value {
			h.set(c.field, 0)
		}
		return count(old == c.value)
	case old != 0:
		return replyNil
	}
	h.values[c.field], h.deadlines[c.field] = c.value, c.operand
	h.values[tokenField]++
	return strconv.FormatInt(h.values[tokenField], 10)
}

// wrote reports whether the script c has changed anything, going by its reply.
func (c command) wrote(reply string) bool {
	if c.name == scriptSwap {
		return reply == strconv.FormatInt(c.operand, 10)
	}
	return reply != replyNil && reply != "0" && reply != replyStopped
}

func stopped(r raw.Reply) bool { return r.Failed() && strings.Contains(r.Text, "--script-timeout") }

// An edition is a copy of the scripts that is never sent with EVAL, so a node
// can know it only through one SCRIPT LOAD.
type edition struct {
	number int64
	node   string // at which it was loaded
}

func source(name string, edition int64) string {
	return fmt.Sprintf("-- edition %d\n%s", edition, scripts[name])
}

func digest(source string) string {
	return fmt.Sprintf("%x", sha1.Sum([]byte(source))) //nolint:gosec // as above
}

func (c command) verb() string {
	if c.edition == 0 {
		return "EVAL"
	}
	return "EVALSHA"
}

// wire returns the command as it is sent.
func (c command) wire(group string) []string {
	args := c.args(group)
	if !c.scripted() {
		return args
	}
	script := source(c.name, c.edition)
	if c.edition != 0 {
		script = digest(script)
	}
	return append([]string{c.verb(), script, "1"}, args[1:]...)
}

func (t *traffic) loadScripts(c *client, _ *rand.Rand) bool {
	number := t.values.Add(100_000)
	for name := range scripts {
		script := source(name, number)
		r, result := c.do("SCRIPT", "LOAD", script)
		if result.outcome != acknowledged {
			return false
		}
		if r.Text != digest(script) {
			t.history.oddity("%s answered %v to SCRIPT LOAD", c.node.id, r)
		}
	}
	t.edition.Store(&edition{number, c.node.id})
	return true
}

// runScripts reads a field and swaps it, or takes a lock and mostly gives it back.
func (t *traffic) runScripts(c *client, rng *rand.Rand) bool {
	const longest = 2 // of sendScript's pipelines
	g := t.history.pick(rng, longest)
	defer t.history.release(g, longest)
	if rng.IntN(2) == 0 {
		read := t.command("HGET", rng)
		replies := c.exchange(g, single(read))[0].replies
		if replies == nil {
			return false
		}
		swap := command{name: scriptSwap, key: read.key, field: read.field, value: t.values.Add(100_000)}
		swap.operand, _ = strconv.ParseInt(replies[0], 10, 64) // nil is 0
		_, ok := t.sendScript(c, g, swap, rng)
		return ok
	}
	lock := command{name: scriptLock, key: lockKey, field: ownerField, value: t.values.Add(100_000), operand: deadline(rng)}
	if reply, ok := t.sendScript(c, g, lock, rng); !ok || !lock.wrote(reply) || rng.IntN(4) == 0 {
		return ok
	}
	_, ok := t.sendScript(c, g, command{name: scriptUnlock, key: lockKey, field: ownerField, value: lock.value}, rng)
	return ok
}

// sendScript sends a script alone, in MULTI or in a pipeline. It returns the
// script's reply if every request was answered.
func (t *traffic) sendScript(c *client, g *group, script command, rng *rand.Rand) (reply string, ok bool) {
	if e := t.edition.Load(); rng.IntN(2) == 0 && e != nil && e.node != c.node.id {
		script.edition = e.number
	}
	pipeline, at, other := []request{single(script)}, 0, t.command("HINCRBY", rng)
	switch rng.IntN(6) {
	case 0, 1:
		pipeline[0] = request{commands: []command{other, script}, multi: true}
	case 2:
		pipeline = append(pipeline, single(other))
	case 3:
		pipeline, at = []request{single(other), single(script)}, 1
	}
	done := c.exchange(g, pipeline...)
	if !allAnswered(done) || len(done[at].replies) == 0 {
		return "", false
	}
	return done[at].replies[len(done[at].replies)-1], true
}
