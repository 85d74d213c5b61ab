package ops

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

func TestKeysKeepTheTimeThatTheyHaveLeft(t *testing.T) {
	t.Parallel()
	c := tc.New(t, tc.Options{Nodes: 1, Args: patient, Binary: tc.Faulty(t)})
	n := c.Nodes[0]
	n.Machine().SetClock(10 * time.Minute)
	c.StartAll()
	c.AwaitReady()
	lasts := func(server *redis.Client, args ...any) {
		t.Helper()
		var left int
		_, _ = fmt.Sscan(strings.Trim(fmt.Sprint(server.Do(t.Context(), args...).Val()), "[]"), &left)
		if left < 200 || left > 300 {
			t.Fatalf("%v gives %d, want nearly 300", args, left)
		}
	}
	source := startRedis(t, "")
	commands(t, source, "SET text a EX 300; RPUSH list a; EXPIRE list 300; ACL SETUSER blind on >secret ~* +@read +@connection")
	contains(t, at(t, n, "import", urlOf(source)).succeeds("2 keys").stderr, "10m0s behind")
	lasts(n.Client(), "TTL", "text")
	lasts(n.Client(), "TTL", "list")

	// A user who may read no clock is told the time that is left.
	expect(t, n, "OK", "FLUSHALL")
	at(t, n, "import", "redis://blind:secret@"+source.Options().Addr).succeeds("2 keys")
	lasts(n.Client(), "TTL", "text")

	back := startRedis(t, "")
	contains(t, startFollowing(t, "export", urlOf(back), "--follow", "--addr", n.Addr).stop(os.Interrupt).succeeds("exact").stderr, "10m0s behind")
	lasts(back, "TTL", "text")

	// Redis 7.0 has no field expiry, so a Hashkeep node is the source here.
	other := loneNode(t)
	commands(t, other.Client(), "HSET h f v; HEXPIRE h 300 FIELDS 1 f")
	f := startFollower(t, n, "redis://"+other.Addr, "--force")
	lasts(n.Client(), "HTTL", "h", "FIELDS", 1, "f")
	n.Machine().SetClock(-10 * time.Minute)
	f.await("10m0s ahead of")
	f.stop(os.Interrupt).succeeds("The copy is exact")
	lasts(n.Client(), "HTTL", "h", "FIELDS", 1, "f")
}

func TestImportRefusesAReplicaWithoutItsMaster(t *testing.T) {
	t.Parallel()
	master, n := startRedis(t, "", "--repl-diskless-sync-delay", "0"), loneNode(t)
	commands(t, master, "SET k v; ACL SETUSER blind on >secret ~* +@read +@connection")
	replica := startRedis(t, "", "--replicaof", "127.0.0.1", portOf(master), "--user", "blind", "on", ">secret", "~*", "+@read", "+@connection")
	link := func(want string) {
		tc.Eventually(t, tc.Patience, "a link that is "+want, func() error {
			if info := replica.Info(t.Context(), "replication").Val(); !strings.Contains(info, "master_link_status:"+want) {
				return errors.New(info)
			}
			return nil
		})
	}
	link("up")
	contains(t, at(t, n, "import", urlOf(replica)).succeeds("1 string").stderr, "is a replica")
	at(t, n, "import", "redis://blind:secret@"+replica.Options().Addr).failsAtLast("only INFO tells")
	at(t, n, "export", urlOf(replica)).failsAtLast("name its master")

	gate := newGate(t, n.Addr, "$3\r\nSET\r\n")
	midway := startInBackground(t, "import", urlOf(replica), "--addr", gate.addr)
	gate.await("")
	master.ShutdownNoSave(t.Context())
	link("down")
	gate.open()
	midway.wait().failsAtLast("lost its master")

	expect(t, n, "OK", "FLUSHALL")
	for _, more := range [][]string{nil, {"--follow"}, {"--check"}} {
		at(t, n, append([]string{"import", urlOf(replica)}, more...)...).failsAtLast("lost its master", "REPLICAOF NO ONE")
	}
	expect(t, n, "0", "DBSIZE")
}

func TestImportNamesWhatWouldNotWork(t *testing.T) {
	t.Parallel()
	source, n := startRedis(t, "", "--databases", "32"), loneNode(t)
	commands(t, source, "SET k v; HSET h f v; SAVE; CONFIG SET notify-keyspace-events Ex zset-max-listpack-entries 200 timeout 500")
	clean := at(t, n, "import", urlOf(source), "--check").succeeds("Found nothing")
	contains(t, clean.stderr, "SAVE", "notify-keyspace-events xE", "timeout 500")

	commands(t, source, "GEOADD places 1 1 a; OBJECT IDLETIME k; CONFIG SET maxmemory 1gb maxmemory-policy allkeys-lru notify-keyspace-events Exm; SELECT 20; SET far away")
	check(t, source.FunctionLoad(t.Context(), "#!lua name=prices\nredis.register_function('f', function() return 1 end)").Err())
	check(t, source.FCall(t.Context(), "f", nil).Err())
	problems := []string{"GEOADD (calls: 1)", "OBJECT IDLETIME", "FCALL", "allkeys-lru", "prices", "Key-miss"}
	checked := at(t, n, "import", urlOf(source), "--check")
	checked.failsAtLast("5 things", "nothing was imported")
	contains(t, checked.stdout, append(problems, "not 20")...)
	expect(t, n, "0", "DBSIZE")

	// A part of the keys brings no settings along.
	contains(t, at(t, n, "import", urlOf(source), "--match", "k").succeeds(problems...).stderr, problems...)
	expect(t, n, "map[notify-keyspace-events:]", "CONFIG", "GET", "notify-keyspace-events")

	commands(t, source, "SELECT 20; FLUSHDB")
	f := startFollower(t, n, urlOf(source))
	commands(t, source, "SORT missing")
	done := f.stop(os.Interrupt).succeeds(append(problems, "SORT", "would not work")...)
	contains(t, done.stderr, "carried over")
	expect(t, n, "map[notify-keyspace-events:xE zset-max-listpack-entries:200]", "CONFIG", "GET", "notify-keyspace-events", "zset-max-listpack-entries")
}

func TestALimitedUserMovesItsOwnKeys(t *testing.T) {
	t.Parallel()
	source := startRedis(t, "")
	commands(t, source, "ACL SETUSER shop on >secret ~shop:* +@read +@write +@connection -@dangerous +info; SET shop:a 1; SADD shop:b x; SET theirs 1")
	n := loneNode(t, "--acl-file", writeFile(t, "user default on nopass ~* &* +@all\n"+
		"user shop on >secret ~shop:* &hashkeep-import +@read +@write +@connection -@dangerous +info +subscribe +unsubscribe\n"+
		"user least on >secret ~shop:* +@read +select\n"))
	commands(t, n.Client(), "SET ours 1; SET shop:stale 1")
	url, shop := "redis://shop:secret@"+source.Options().Addr, []string{"--user", "shop", "--password", "secret", "--addr", n.Addr}
	matching := slices.Concat(shop, []string{"--match", "shop:?*"})

	run(t, append([]string{"import", url}, shop...)...).failsAtLast(`"theirs"`, "--match")
	run(t, append([]string{"export"}, shop...)...).failsAtLast(`"ours"`, "--match")
	at(t, n, "import", url, "--match", "").fails("--match is empty")
	run(t, append([]string{"import", url}, matching...)...).succeeds("1 string", "1 set")
	exported := at(t, n, "export", "--user", "least", "--password", "secret", "--match", "shop:*").succeeds("shop:stale")
	contains(t, exported.stderr, "2 strings")

	f := startFollowing(t, append([]string{"import", url, "--follow", "--force"}, matching...)...)
	commands(t, source, "SET theirs 2; SET shop: unmatched; SET shop:c 1; DEL shop:b")
	f.stop(os.Interrupt).succeeds("compared 2 keys")
	expect(t, n, "[1 <nil> <nil> <nil> 1]", "MGET", "ours", "theirs", "shop:", "shop:stale", "shop:c")

	f = startFollowing(t, append([]string{"export", url, "--follow"}, matching...)...)
	commands(t, n.Client(), "DEL shop:a; SET ours 2")
	f.stop(os.Interrupt).succeeds("compared 1 key")
	contains(t, fmt.Sprint(source.MGet(t.Context(), "ours", "theirs", "shop:a", "shop:c").Val()), "[<nil> 2 <nil> 1]")
}

func TestARedisThatWantsAClientCertificate(t *testing.T) {
	t.Parallel()
	cert, key, _ := newCertificate(t)
	stranger, strangersKey, _ := newCertificate(t)
	n := loneNode(t)
	for _, protocol := range []string{"TLSv1.2", "TLSv1.3"} {
		secure := tc.FreeAddr(t)
		_, port, _ := net.SplitHostPort(secure)
		source := startRedis(t, "", "--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", cert, "--tls-protocols", protocol)
		commands(t, source, "SET k "+protocol)
		url, trust := "rediss://"+secure, "--source-tls-ca="+cert
		at(t, n, "import", url, trust).fails("wants a client certificate", "--source-tls-cert")
		at(t, n, "import", url, trust, "--source-tls-cert", cert).fails("--source-tls-key")
		at(t, n, "import", url, trust, "--source-tls-cert", stranger, "--source-tls-key", strangersKey).fails("refused the client certificate")
		startFollower(t, n, url, trust, "--source-tls-cert", cert, "--source-tls-key", key).stop(os.Interrupt).succeeds("The copy is exact")
		expect(t, n, protocol, "GET", "k")
		at(t, n, "export", url, "--target-tls-ca", cert, "--target-tls-cert", cert, "--target-tls-key", key).succeeds("1 string")
	}
}
