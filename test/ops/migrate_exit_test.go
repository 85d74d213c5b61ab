package ops

import (
	"os"
	"strconv"
	"strings"
	"testing"
)

func TestACopyThatFallsShortExitsWith1(t *testing.T) {
	t.Parallel()
	n, other := loneNode(t), startRedis(t, "")
	commands(t, other, "GEOADD places 13 38 here")
	at(t, n, "import", urlOf(other)).succeeds("GEOADD")
	at(t, n, "import", urlOf(other), "--strict").failsAtLast("--strict", "1 thing")
	commands(t, other, "ACL SETUSER reader on >secret ~* +@read +@connection")
	at(t, n, "import", "redis://reader:secret@"+other.Options().Addr, "--check").failsAtLast("incomplete", "INFO")
	contains(t, at(t, n, "export", "--from-db", "1").succeeds().stderr, "0 strings; 0 keys")
	contains(t, at(t, n, "export", "--from-db", "0").succeeds().stdout, "places")

	at(t, n, "export", other.Options().Addr).fails("redis://")
	dump := saved(t, other)
	file := writeFile(t, dump)
	at(t, n, "export", file).fails("is an RDB file")
	if readFile(t, file) != dump {
		t.Error("the export changed the RDB file")
	}

	for i := range 40 {
		check(t, n.Client().Set(t.Context(), strconv.Itoa(i), strings.Repeat("x", 100<<10), 0).Err())
	}
	commands(t, other, "CONFIG SET maxmemory-policy allkeys-lru; CONFIG SET maxmemory 4mb")
	at(t, n, "export", urlOf(other)).failsAtLast("the target evicted", "maxmemory")
}

func TestTheManualsUserCanExport(t *testing.T) {
	t.Parallel()
	rules := strings.Join(manualCommands(t, "What to know about `--follow`")[0][5:], " ") + " &hashkeep-import"
	n, target := loneNode(t, "--acl-file", writeFile(t, "user default on nopass ~* &* +@all\nuser "+rules)), startRedis(t, "")
	commands(t, n.Client(), "SET k v; XGROUP CREATE jobs workers 0 MKSTREAM")
	commands(t, target, "SET stale v; ACL SETUSER "+rules+" +@write")
	startFollowing(t, "export", "redis://mover:PASSWORD@"+target.Options().Addr, "--follow", "--force", "--strict",
		"--addr", "redis://mover:PASSWORD@"+n.Addr).stop(os.Interrupt).succeeds("compared 2 keys")
}
