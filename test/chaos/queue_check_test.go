package chaos

import (
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"hashkeep/test/raw"
)

func between(called, returned time.Duration) call { return call{acknowledged, called, returned} }

func since(called time.Duration) call { return call{unknown, called, never} }

// sent has a, b and c in turn, x alongside them, u with an unknown outcome, and r refused.
func sent() map[string]call {
	return map[string]call{
		"a": between(10, 11), "b": between(20, 21), "c": between(30, 31), "x": between(10, 31),
		"u": since(10), "r": {refused, 10, 11},
	}
}

func letters(text string) []string { return strings.Split(text, "") }

// wantFailure requires an error that has the words, or none if there are none.
func wantFailure(t *testing.T, name string, err error, words string) {
	t.Helper()
	if (err == nil) != (words == "") || err != nil && !strings.Contains(err.Error(), words) {
		t.Errorf("%s: got %v, want %q", name, err, words)
	}
}

func TestTheQueueCheckerJudgesKnownHistories(t *testing.T) {
	// One pop after another, from time 100; ? is one whose outcome is unknown.
	popped := func(jobs string) (pops []pop) {
		for i, job := range letters(jobs) {
			p := pop{between(time.Duration(100+10*i), time.Duration(101+10*i)), job}
			if job == "?" {
				p = pop{call: since(p.called)}
			}
			pops = append(pops, p)
		}
		return pops
	}
	for _, test := range []struct {
		name        string
		pops        []pop
		left, moved string
		want        string
	}{
		{"all popped", popped("axbc"), "", "", ""},
		{"some left", popped("xa"), "bc", "", ""},
		{"an unknown push that comes late", popped("abcxu"), "", "", ""},
		{"pops that overlap", []pop{{between(100, 110), "b"}, {between(105, 120), "a"}}, "cx", "", ""},
		{"an unknown pop that took a job", popped("a?cx"), "", "", ""},
		{"an unknown pop that took none", popped("a?bcx"), "", "", ""},
		{"a lost job", popped("acx"), "", "", "lost"},
		{"a lost last job", popped("abx"), "", "", "lost"},
		{"two jobs for one unknown pop", popped("?cx"), "", "", "lost"},
		{"an unknown pop that came too late", popped("ac?x"), "", "", "lost"},
		{"a job popped twice", popped("aabcx"), "", "", "repeated"},
		{"an unknown push applied twice", popped("uabcxu"), "", "", "repeated"},
		{"a job popped and left", popped("ax"), "abc", "", "repeated"},
		{"a refused push that is popped", popped("rabcx"), "", "", "refused"},
		{"a refused push that is left", popped("abcx"), "r", "", "refused"},
		{"a job from nowhere", popped("abcxz"), "", "", "never sent"},
		{"a pop before the push", []pop{{between(1, 2), "a"}}, "bcx", "", "before its push"},
		{"pops out of order", popped("bacx"), "", "", "out of order"},
		{"a job passed over", popped("bcx"), "a", "", "out of order"},
		{"a list out of order", nil, "acbx", "", "out of order"},
		{"moves", popped("a?c"), "x", "abc", ""},
		{"an unknown move that lost a job", popped("a?c"), "x", "ac", "lost"},
		{"a move that was undone", popped("abc"), "x", "ab", "lost"},
		{"a move that nobody asked for", popped("ac"), "x", "abc", "lost"},
		{"a move applied twice", popped("a?bc"), "x", "aabc", "repeated"},
		{"unknown moves out of order", popped("??c"), "x", "bac", "out of order"},
	} {
		q := &queue{moves: test.moved != "", pushes: sent(), pops: test.pops, left: letters(test.left), moved: letters(test.moved)}
		wantFailure(t, test.name, q.check(), test.want)
	}
}

func TestOnlyAPopWhoseConnectionDiedExcusesALostJob(t *testing.T) {
	for _, test := range []struct {
		name, reply   string
		closes, mixed bool
		want          string
	}{
		{"the node dies", "", true, false, ""},
		{"the node stops", "-TIMEOUT unknown\r\n", true, false, ""},
		{"the node gives up", "-TIMEOUT unknown\r\n", false, false, "lost"},
		{"a released node gives up", "-TIMEOUT unknown\r\n", false, true, ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			defer far.Close()
			go func() {
				_, _ = raw.Wrap(far).Receive()
				if _, _ = io.WriteString(far, test.reply); test.closes {
					far.Close()
				}
			}()
			c := &client{history: newHistory(), conn: raw.Wrap(near), ending: t.Context()}
			c.history.mixed.Store(test.mixed)
			q := &queue{pushes: map[string]call{"a": between(0, 0)}}
			q.work(c, rand.New(rand.NewPCG(1, 1)))
			wantFailure(t, test.name, q.check(), test.want)
		})
	}
}
