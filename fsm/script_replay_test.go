package fsm

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hashkeep/internal/batch"
)

// Random commands run in scripts, among plain ones and scripts that are stopped.
// What the fork held at the end of each entry, every replica must hold.
func TestEffectsDoWhatTheForkDid(t *testing.T) {
	const calls = `local at, replies = 1, {}
		while ARGV[at] do
			replies[#replies + 1] = redis.pcall(unpack(ARGV, at + 1, at + ARGV[at]))
			at = at + ARGV[at] + 1
		end `
	for seed := range uint64(3) {
		r, g := newScriptReplica(t), newTraffic(seed)
		with, restored := patientRehearser(r.Store, time.Minute, 1<<20), reloaded(t, r.Store)
		for range 200 {
			r.now, r.maxMemory = r.now+g.Int64N(8), uint64(g.IntN(10)/9*9000)
			with.Begin(r.now, r.maxMemory)
			for range 1 + g.IntN(3) {
				var args []string
				for range g.IntN(6) {
					command := words(g.command())
					args = append(args, fmt.Sprint(len(command)))
					for _, word := range command {
						args = append(args, string(word))
					}
				}
				ending := []string{"return #replies", "return #replies", "error('no')", "return ('x'):rep(2^30)"}[g.IntN(4)]
				with.Play(r.scripted(append(append(randomOps(g), encode(r.eval(calls+ending, args...))...), randomOps(g)...)))
			}
			want := contents(&with.x)
			entry := EncodeEntry(batch.Entry{Time: r.now, MaxMemory: r.maxMemory, Rehearsed: with.End()})
			if g.IntN(10) == 0 {
				restored = reloaded(t, restored)
			}
			mustApply(t, r.Store, int(r.index), entry)
			mustApply(t, restored, int(r.index), entry)
			r.index++
			var x executor
			x.begin(&r.state, 0)
			for question, got := range contents(&x) {
				if got != want[question] {
					t.Fatalf("seed %d, entry %d, %s: the fork had %.300q, and the replica has %.300q", seed, r.index, question, want[question], got)
				}
			}
		}
		if digestOf(r.Store) != digestOf(restored) {
			t.Fatalf("seed %d: the replicas differ", seed)
		}
	}
}

// contents describes the keys of the databases that random traffic uses, as commands see them.
func contents(x *executor) map[string]string {
	replies := map[string]string{}
	for db := range byte(2) {
		for i := range 6 {
			for _, line := range []string{
				"DBSIZE", "PEXPIRETIME K", "GET K", "HGETALL K", "HPEXPIRETIME K FIELDS 6 f0 f1 f2 f3 f4 f5", "SMEMBERS K",
				"ZRANGE K 0 -1 WITHSCORES", "LRANGE K 0 -1",
			} {
				line = strings.Replace(line, " K", fmt.Sprint(" k", i), 1)
				x.RESP3 = false
				x.Select(db)
				x.Renew()
				x.Start(nil, 0)
				x.Run(words(line), false)
				replies[fmt.Sprint(line, " in database ", db)] = string(x.Finish())
			}
		}
	}
	return replies
}
