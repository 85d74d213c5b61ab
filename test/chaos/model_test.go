package chaos

import (
	"bytes"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

// story is a made-up history, in milliseconds from the epoch.
type story struct {
	history *history
	group   group
}

func (s *story) add(client int, call, ret int64, pipeline ...exchange) {
	for i := range pipeline {
		pipeline[i].client, pipeline[i].returned = client, time.UnixMilli(ret)
	}
	s.history.record(&s.group, "n1", time.UnixMilli(call), pipeline)
}

func did(name string, value int64, reply string) exchange {
	return exchange{request: single(command{name: name, value: value}), response: response{replies: []string{reply}}}
}

func got(reply string) exchange { return did("HGET", 0, reply) }

func maybe(e exchange) exchange {
	e.response = response{unknown: true}
	return e
}

func watched(e exchange, aborted bool) exchange {
	e.multi, e.guarded, e.aborted = true, true, aborted
	return e
}

func both(first, second string) exchange {
	return exchange{request: readGroup(), response: response{replies: []string{first, second, "{}"}}}
}

// inTurn is a story of requests that do not overlap: the i-th runs from 100i to 100i+10.
func inTurn(requests ...exchange) func(*story) {
	return func(s *story) {
		for i, e := range requests {
			s.add(0, int64(100*i), int64(100*i+10), e)
		}
	}
}

func TestTheCheckerJudgesKnownHistories(t *testing.T) {
	set, incr, watch := did("HSET", 5, "1"), did("HINCRBY", 1, "6"), did("WATCH", 0, replyOK)
	refused := incr
	refused.refused = true
	setBoth := exchange{
		request:  request{multi: true, commands: []command{{name: "HSET", value: 5}, {name: "HSET", key: 1, value: 5}}},
		response: response{replies: []string{"1", "1"}},
	}
	for _, test := range []struct {
		name  string
		legal bool
		tell  func(*story)
	}{
		{"a fresh read", true, inTurn(set, incr, got("6"))},
		{"a stale read", false, inTurn(set, incr, got("5"))},
		{"a lost write", false, inTurn(set, got(replyNil))},
		{"a write applied twice", false, inTurn(set, incr, got("7"))},
		{"an unknown write that is lost", true, inTurn(set, maybe(incr), got("5"))},
		{"an unknown write that comes late", true, inTurn(set, maybe(incr), got("5"), got("6"))},
		{"an unknown write that comes and goes", false, inTurn(set, maybe(incr), got("6"), got("5"))},
		{"an unknown write applied twice", false, inTurn(set, maybe(incr), got("7"))},
		{"a refused write that was applied", false, inTurn(set, refused, got("6"))},
		{"a pipeline in order", true, func(s *story) { s.add(0, 0, 10, set, got("5")) }},
		{"a pipeline out of order", false, func(s *story) { s.add(0, 0, 10, set, got(replyNil)) }},
		{"a whole transaction", true, inTurn(maybe(setBoth), both("{a=5}", "{a=5}"))},
		{"half a transaction", false, inTurn(maybe(setBoth), both("{a=5}", "{}"))},
		{"WATCH that lets through", true, inTurn(set, watch, watched(incr, false), got("6"))},
		{"WATCH that aborts", true, inTurn(set, watch, incr, watched(incr, true), got("6"))},
		{"WATCH that aborts for no reason", false, inTurn(set, watch, watched(incr, true))},
		{"WATCH that misses a write", false, inTurn(set, watch, incr, watched(did("HINCRBY", 1, "7"), false))},
		{"WATCH that misses a key that came and went", false, inTurn(watch, set, did("HDEL", 0, "1"), watched(set, false))},
		{"WATCH that misses expiry", false, inTurn(set, did("PEXPIREAT", 250, "1"), watch, watched(set, false))},
		{"expiry on time", true, inTurn(set, did("PEXPIREAT", 250, "1"), got("5"), got(replyNil))},
		{"expiry too early", false, inTurn(set, did("PEXPIREAT", 250, "1"), got(replyNil))},
		{"expiry too late", false, inTurn(set, did("HPEXPIREAT", 150, "1"), got("5"))},
		{"a deadline during a read", true, inTurn(set, did("HPEXPIREAT", 205, "1"), got("5"))},
		{"a write stamped before a deadline and committed after it", true, func(s *story) {
			inTurn(set, did("HPEXPIREAT", 205, "1"))(s)
			late := setBoth
			late.replies = []string{"0", "1"}
			s.add(1, 200, 230, late)
			s.add(2, 220, 221, exchange{request: single(command{name: "HGET", key: 1}), response: got(replyNil).response})
		}},
		{"a field that comes back", false, func(s *story) {
			inTurn(set, did("HPEXPIREAT", 205, "1"))(s)
			s.add(1, 203, 204, got(replyNil))
			s.add(1, 205, 206, got("5"))
		}},
	} {
		s := &story{history: newHistory()}
		s.history.began = time.UnixMilli(0)
		test.tell(s)
		v := check([]*group{&s.group}, nil, checkTimeout)
		if want := map[bool]porcupine.CheckResult{true: porcupine.Ok, false: porcupine.Illegal}[test.legal]; v.result != want {
			t.Errorf("%s: got %v, want %v", test.name, v.result, want)
		}
		if !test.legal && (v.failure() == "" || !bytes.Contains(v.picture, []byte("<html"))) {
			t.Errorf("%s: no failure or no picture", test.name)
		}
	}
}

func TestACheckThatTimesOutFails(t *testing.T) {
	s := &story{history: newHistory()}
	for i := range 40 {
		s.add(0, 0, 0, maybe(did("HINCRBY", 2<<i, "")))
	}
	s.add(0, 1, 2, got("1")) // no subset gives this, and there are 2^40 to try
	if v := check([]*group{&s.group}, nil, 20*time.Millisecond); v.result != porcupine.Unknown || v.failure() == "" {
		t.Errorf("got %v and the failure %q", v.result, v.failure())
	}
}

func TestARoundInWhichLittleSucceededFails(t *testing.T) {
	kinds := map[string]int{kindMulti: 1, kindGuarded: 1}
	for _, name := range commandMix {
		kinds[name] = 1
	}
	if why := tooLittle(Counts{Writes: 1000, Refused: 10, ByKind: kinds}, 10*time.Second); why != "" {
		t.Errorf("a sound round: %s", why)
	}
	for _, c := range []Counts{
		{Writes: 1000, Refused: 2000, ByKind: kinds},
		{Reads: 1000, Writes: 10, ByKind: kinds},
		{Writes: 1000, ByKind: map[string]int{"HSET": 1000}},
	} {
		if tooLittle(c, 10*time.Second) == "" {
			t.Errorf("%+v passed", c)
		}
	}
}
