package ops

import (
	"os"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

func TestIndexesMoveOrAreNamed(t *testing.T) {
	t.Parallel()
	tc.Need(t, "redis-cli")
	from, into, plain := loneNode(t), loneNode(t), startRedis(t, "")
	commands(t, from.Client(), "FT.CREATE users PREFIX 2 u: v: SCHEMA t AS tags TAG SEPARATOR | CASESENSITIVE SORTABLE UNF age NUMERIC SORTABLE; "+
		"HSET u:1 t A|b age 7; SELECT 3; FT.CREATE empty SCHEMA n NUMERIC")
	export := func(n *tc.Node) string { return at(t, n, "export").succeeds().stdout }
	exported := export(from)
	contains(t, exported, "users", "CASESENSITIVE", "UNF", "empty")
	arrived := func() {
		t.Helper()
		if again := export(into); again != exported {
			t.Fatalf("got %q, want %q", again, exported)
		}
		contains(t, into.Client().Do(t.Context(), "FT.SEARCH", "users", "@tags:{A} @age:[7 7]", "NOCONTENT").String(), "u:1")
		expect(t, into, "OK", "FLUSHALL")
	}
	contains(t, pipeInto(t, into.Addr, exported), "errors: 0,")
	arrived()
	at(t, into, "import", "redis://"+from.Addr).succeeds()
	if again := decode[struct{ Problems []string }](at(t, from, "export", "redis://"+into.Addr, "--json")); len(again.Problems) > 0 {
		t.Fatalf("the same indexes gave %q", again.Problems)
	}
	arrived()
	startFollowing(t, "export", "redis://"+into.Addr, "--follow", "--addr", from.Addr).stop(os.Interrupt).succeeds()
	arrived()

	lost := at(t, from, "export", urlOf(plain))
	contains(t, lost.stdout, `"users" in database 0 is not copied`, `"empty" in database 3`)
	lost.failsAtLast("left out 2 of the indexes")
	startFollowing(t, "export", urlOf(plain), "--follow", "--addr", from.Addr).stop(os.Interrupt).failsAtLast("left out 2 of the indexes")
	contains(t, at(t, into, "import", "redis://"+from.Addr, "--match", "u:*").succeeds().stderr, "indexes are left out", "users")
	expect(t, into, "[]", "FT._LIST")
}
