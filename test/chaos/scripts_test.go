package chaos

import (
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

func ran(name string, value, operand int64, reply string) exchange {
	e := did(name, value, reply)
	if e.commands[0].operand = operand; name != scriptSwap {
		e.commands[0].key = lockKey
	}
	return e
}

func TestTheCheckerJudgesScripts(t *testing.T) {
	set := did("HSET", 5, "1")
	swap := func(from, to int64, reply string) exchange { return ran(scriptSwap, to, from, reply) }
	lock := func(owner int64, token string) exchange { return ran(scriptLock, owner, 10_000, token) }
	unlock := func(owner int64, reply string) exchange { return ran(scriptUnlock, owner, 0, reply) }
	held := lock(1, "")
	held.refused = true
	inMulti := maybe(exchange{request: request{multi: true, commands: []command{set.commands[0], lock(1, "").commands[0]}}})
	for _, test := range []struct {
		name  string
		legal bool
		tell  func(*story)
	}{
		{"a swap", true, inTurn(set, swap(5, 6, "5"), got("6"))},
		{"a swap that finds another value", true, inTurn(set, swap(4, 6, "5"), got("5"))},
		{"a swap that ignores the value", false, inTurn(set, swap(4, 6, "5"), got("6"))},
		{"a swap with the reply of a second run", false, inTurn(set, swap(5, 6, "6"))},
		{"two swaps that both win", false, func(s *story) {
			inTurn(set)(s)
			s.add(1, 100, 110, swap(5, 6, "5"))
			s.add(2, 100, 110, swap(5, 7, "5"))
		}},
		{"a stopped script", true, inTurn(set, swap(5, 6, replyStopped), got("5"))},
		{"a stopped script that wrote", false, inTurn(set, swap(5, 6, replyStopped), got("6"))},
		{"a lock that changes hands", true, inTurn(lock(1, "1"), lock(2, replyNil), unlock(2, "0"), unlock(1, "1"), lock(2, "2"))},
		{"two holders", false, inTurn(lock(1, "1"), lock(2, "2"))},
		{"a token given twice", false, inTurn(lock(1, "1"), unlock(1, "1"), lock(2, "1"))},
		{"a lock applied twice", false, inTurn(lock(1, "1"), unlock(1, "1"), lock(2, "3"))},
		{"a lock released by another", false, inTurn(lock(1, "1"), unlock(2, "1"))},
		{"a lock that expires", true, inTurn(ran(scriptLock, 1, 150, "1"), lock(2, replyNil), lock(2, "2"), unlock(1, "0"))},
		{"a lock that expires early", false, inTurn(ran(scriptLock, 1, 150, "1"), lock(2, "2"))},
		{"an unknown lock that was taken", true, inTurn(maybe(lock(1, "")), lock(2, replyNil))},
		{"a refused lock that was taken", false, inTurn(held, lock(2, replyNil))},
		{"an unknown transaction whose script was stopped", true, inTurn(inMulti, got("5"), lock(2, "1"))},
		{"an unknown transaction of which only the script ran", false, inTurn(inMulti, lock(2, replyNil), got(replyNil))},
	} {
		s := &story{history: newHistory()}
		s.history.began = time.UnixMilli(0)
		test.tell(s)
		if v := check([]*group{&s.group}, nil, checkTimeout); v.result == porcupine.Ok != test.legal {
			t.Errorf("%s: got %v", test.name, v.result)
		}
	}
}

func TestOnlyAScriptThatWroteHasSucceeded(t *testing.T) {
	s := &story{history: newHistory()}
	inTurn(ran(scriptLock, 1, 9, replyNil), ran(scriptSwap, 1, 2, "3"), ran(scriptUnlock, 1, 0, "0"), ran(scriptLock, 1, 9, replyStopped))(s)
	for _, kind := range otherKinds {
		if s.history.lacks(kind) == nil {
			t.Errorf("%s was counted", kind)
		}
	}
	inTurn(ran(scriptLock, 1, 9, "1"))(s)
	if err := s.history.lacks(scriptLock, "EVAL"); err != nil {
		t.Error(err)
	}
}
