package fsm

import (
	"strings"
	"testing"
)

func TestNoHashMovesIntoAnIndexWhileMemoryIsFull(t *testing.T) {
	t.Parallel()
	r := newestReplica(t)
	r.do(usersSchema)
	r.do("HSET new city a,b,c")
	r.do("HSET user:1 city a")
	r.do("HSET user:2 city a")
	r.do("SET text v")
	r.expect("MOVE user:2 1", ":1")
	r.maxMemory = 1
	for db, requests := range [][]string{{"RENAME new user:3", "RENAMENX new user:3"}, {"MOVE user:2 0"}} {
		r.db = byte(db)
		for _, request := range requests {
			if got := r.do("%s", request) + r.exec(nil, r.op(request)); strings.Count(got, "-OOM") != 2 {
				t.Errorf("%s: %s", request, got)
			}
		}
	}
	r.db = 0
	r.expect("FT.SEARCH users * NOCONTENT", `[:1, "user:1"]`)
	for _, request := range []string{"RENAME user:1 user:4", "RENAME user:4 old", "RENAME new newer", "RENAME text user:5"} {
		r.expect(request, "+OK")
	}
}

func TestAQueryHasABoundedNumberOfParts(t *testing.T) {
	t.Parallel()
	r := newestReplica(t)
	r.do(usersSchema)
	r.expect("FT.SEARCH users @city:{"+strings.Repeat("a|", 32766)+"a}", "[:0]")
	for _, query := range []string{strings.Repeat("*", 40_000), "@city:{" + strings.Repeat("a|", 40_000) + "a}"} {
		if got := r.do("FT.SEARCH users %s", query); !strings.Contains(got, "at most 32768 conditions") {
			t.Errorf("%.20s: %s", query, got)
		}
	}
}

func TestMatchingAUsersPatternsCountsAsWork(t *testing.T) {
	t.Parallel()
	r := newestReplica(t)
	r.do("FT.CREATE i PREFIX 1 %s SCHEMA t TAG", strings.Repeat("a", 256))
	if work := r.workOf(`FT.INFO "i\x00*[` + strings.Repeat("b", 10_000) + `]x* a*"`); work < shortWork {
		t.Errorf("it is charged %d, and so keeps the lock", work)
	}
}
