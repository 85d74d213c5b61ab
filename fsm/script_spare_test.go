package fsm

import (
	"strings"
	"testing"
	"time"
)

func TestAScriptsWritesAndReplyShareTheSpareMemory(t *testing.T) {
	const script = `EVAL "local s, reply = ('x'):rep(2^18), {} ` +
		`for i = 1, ARGV[1] do redis.call('SET', i, s) end for i = 1, ARGV[2] do reply[i] = s end return reply" 0 `
	for args, want := range map[string]string{"7 0": "*0", "1 12": "*12", "4 6": "*6", "9 0": "-OOM Script's writes", "4 10": "-ERR Script's reply is longer"} {
		r := newestReplica(t)
		with := patientRehearser(r.Store, time.Minute, 8<<20)
		with.SetSpare(4 << 20)
		got := string(r.commit(r.rehearse(with, r.scripted(encode(r.op(script+args)))))[0].RESP)
		if !strings.HasPrefix(got, want) || want[0] == '-' && r.do("DBSIZE") != ":0" {
			t.Errorf("%s: got %.100q, and %s keys", args, got, r.do("DBSIZE"))
		}
	}
}
