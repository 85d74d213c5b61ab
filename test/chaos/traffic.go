package chaos

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// Writers and readers are paced, which keeps histories short enough to check.
// Stragglers read about once a second. While the others wait for a stalled
// node, they go on asking it, and so find out if it wakes with stale answers.
const (
	writers    = 12
	readers    = 5
	stragglers = 45

	writerPace    = 12 * time.Millisecond
	readerPace    = 8 * time.Millisecond
	stragglerPace = 1500 * time.Millisecond
	backOff       = 25 * time.Millisecond
	maxPipeline   = 4
	// Most deadlines pass while their group is busy, and some during a fault.
	longestDeadline = 2048 * time.Millisecond

	kindMulti   = "MULTI"
	kindGuarded = "WATCH+MULTI"
)

// commandMix has each command as often as it should be drawn.
var commandMix = []string{
	"HSET", "HSET", "HSET", "HMSET", "HMSET", "HSETNX", "HSETNX", "HDEL", "HDEL",
	"HINCRBY", "HINCRBY", "HINCRBY", "HINCRBY", "HINCRBY", "HINCRBY",
	"HGET", "HGET", "HGETALL", "HGETALL", "HGETALL", "PEXPIREAT", "HPEXPIREAT",
}

// otherKinds must each succeed in a round too. A script counts only if it wrote.
var otherKinds = []string{
	"EVAL", "EVALSHA", scriptSwap, scriptLock, scriptUnlock, "LPUSH", "BRPOP", "BLMOVE", "PUBLISH", "SUBSCRIBE", kindHeard,
}

// A turn is what a connected client does next. It reports whether that succeeded.
type turn func(*client, *rand.Rand) bool

// role is what a client does, and the longest that it waits between turns.
type role struct {
	turn turn
	pace time.Duration
}

// traffic is the clients of a round.
type traffic struct {
	history *history
	targets atomic.Pointer[[]target] // client i uses target i, modulo their number
	values  atomic.Int64
	edition atomic.Pointer[edition] // the latest that is loaded
	names   atomic.Int64
	indexed atomic.Bool // the index of searches exists
	cancel  context.CancelFunc
	running sync.WaitGroup

	lulls     atomic.Int32 // while there are any, no client asks
	lullBegan time.Time
	lulled    time.Duration // in all
}

// lull stops the clients until resume: the readers too, as a released follower that
// lags sends reads through the log. Only one goroutine may call either.
func (t *traffic) lull() (resume func()) {
	if t.lulls.Add(1) == 1 {
		t.lullBegan = time.Now()
	}
	return func() {
		if t.lulls.Add(-1) == 0 {
			t.lulled += time.Since(t.lullBegan)
		}
	}
}

func (t *traffic) quiet() bool { return t.lulls.Load() > 0 }

func (t *traffic) start(seed uint64) {
	ctx, cancel := context.WithCancel(context.Background())
	t.cancel = cancel
	for id, r := range t.roles() {
		rng := rand.New(rand.NewPCG(seed, uint64(id)+1))
		t.running.Go(func() { t.run(ctx, &client{id: id, history: t.history, ending: ctx}, r, rng) })
	}
}

// roles lists the clients. Those of scripts, jobs and messages come in runs that cover all the members.
func (t *traffic) roles() []role {
	var roles []role
	add := func(times int, r role) { roles = append(roles, slices.Repeat([]role{r}, times)...) }
	add(writers, role{t.write, writerPace})
	add(readers, role{t.read, readerPace})
	add(stragglers, role{t.read, stragglerPace})
	add(mostMembers, role{t.loadScripts, loaderPace})
	add(mostMembers, role{t.search, searcherPace})
	add(mostMembers, role{t.produce, producerPace})
	for _, q := range t.history.queues {
		add(mostMembers, role{q.work, workerPace})
	}
	publish := func(c *client, _ *rand.Rand) bool { return t.history.channel.publish(c, t.uniqueName()) }
	add(mostMembers, role{publish, publisherPace})
	for range mostMembers {
		add(1, role{t.subscriber(), subscriberPace})
	}
	add(mostMembers, role{t.addEntry, producerPace})
	add(mostMembers, role{t.history.consumers.consume, workerPace})
	return roles
}

// uniqueName returns a text for a job or a message.
func (t *traffic) uniqueName() string { return "#" + strconv.FormatInt(t.names.Add(1), 10) }

// stop lets each client finish the request that it has under way.
func (t *traffic) stop() {
	t.cancel()
	t.running.Wait()
}

func (t *traffic) run(ctx context.Context, c *client, r role, rng *rand.Rand) {
	defer c.disconnect()
	for {
		targets := *t.targets.Load()
		wait := time.Duration(rng.Int64N(int64(r.pace)))
		if t.quiet() || !c.connect(targets[c.id%len(targets)]) || !r.turn(c, rng) {
			wait += backOff
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (t *traffic) read(c *client, rng *rand.Rand) bool {
	g := t.history.pick(rng, 0)
	if rng.IntN(5) == 0 {
		g = t.history.pickRecent(rng)
	}
	if rng.IntN(4) == 0 {
		return c.send(g, readGroup())
	}
	name := []string{"HGET", "HGETALL"}[rng.IntN(2)]
	return c.send(g, single(t.command(name, rng)))
}

func (t *traffic) write(c *client, rng *rand.Rand) bool {
	if rng.IntN(8) == 0 {
		return t.checkAndSet(c, rng)
	}
	if rng.IntN(8) == 0 {
		return t.runScripts(c, rng)
	}
	pipeline := make([]request, 1)
	if rng.IntN(3) == 0 {
		pipeline = make([]request, 2+rng.IntN(maxPipeline-1))
	}
	for i := range pipeline {
		if rng.IntN(6) == 0 {
			pipeline[i] = t.transaction(rng)
		} else {
			pipeline[i] = single(t.command(commandMix[rng.IntN(len(commandMix))], rng))
		}
	}
	g := t.history.pick(rng, len(pipeline))
	defer t.history.release(g, len(pipeline))
	return c.send(g, pipeline...)
}

func (t *traffic) checkAndSet(c *client, rng *rand.Rand) bool {
	g := t.history.pick(rng, 1)
	defer t.history.release(g, 1)
	exec := t.transaction(rng)
	exec.guarded = true
	key := exec.commands[0].key
	if c.send(g, single(command{name: "WATCH", key: key}), single(command{name: "HGETALL", key: key})) && c.send(g, exec) {
		return true
	}
	c.disconnect() // the key may still be watched
	return false
}

// transaction writes both keys. Only its last command may set a deadline, as
// the model's time stands still inside a request.
func (t *traffic) transaction(rng *rand.Rand) request {
	first := t.command("HINCRBY", rng)
	second := t.command([]string{"HINCRBY", "HSET", "HDEL"}[rng.IntN(3)], rng)
	second.key = (first.key + 1) % groupKeys
	last := t.command(commandMix[rng.IntN(len(commandMix))], rng)
	return request{commands: []command{first, second, last}, multi: true}
}

func (t *traffic) command(name string, rng *rand.Rand) command {
	c := command{name: name, key: rng.IntN(groupKeys), field: rng.IntN(len(fieldNames))}
	switch name {
	case "HINCRBY":
		c.value = 1 + rng.Int64N(999)
	case "PEXPIREAT", "HPEXPIREAT":
		c.value = deadline(rng)
	case "HSET", "HMSET", "HSETNX":
		c.value, c.field2 = t.values.Add(100_000), (c.field+1)%len(fieldNames)
	}
	return c
}

func deadline(rng *rand.Rand) int64 {
	return time.Now().UnixMilli() + longestDeadline.Milliseconds()>>rng.IntN(10)
}

func single(c command) request { return request{commands: []command{c}} }

// readGroup reads both keys and the lock at one instant.
func readGroup() request {
	return request{commands: []command{{name: "HGETALL"}, {name: "HGETALL", key: 1}, {name: "HGETALL", key: lockKey}}, multi: true}
}
