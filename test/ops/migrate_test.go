package ops

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

type tally struct {
	Hashes, Fields, Strings int
	ExpiringKeys            int `json:"expiring_keys"`
	ExpiringFields          int `json:"expiring_fields"`
	Skipped                 map[string]int
}

func startRedis(t *testing.T, password string, args ...string) *redis.Client {
	tc.Need(t, "redis-server")
	addr := tc.StartRedis(t, append([]string{"--requirepass", password}, args...)...)
	client := redis.NewClient(&redis.Options{Addr: addr, Password: password, ReadTimeout: tc.Patience})
	t.Cleanup(func() { client.Close() })
	return client
}

func TestImportFromRedisAndExportBack(t *testing.T) {
	t.Parallel()
	tc.Need(t, "redis-cli")
	source := startRedis(t, "")
	fill(t, source)
	want := dump(t, source)

	c := tc.Start(t, tc.Options{Args: patient})
	n := c.Follower()
	expect(t, n, "1", "HSET", "user:1", "stale", "field")
	expect(t, n, "OK", "SET", "user:2", "of another type", "EX", 1000)
	writes := startLoad(t, c.Leader())
	url := "redis://" + source.Options().Addr
	got := decode[tally](at(t, n, "import", url, "--json"))
	if want := (tally{304, 3606, 4, 3, 0, map[string]int{}}); !reflect.DeepEqual(got, want) {
		t.Fatalf("imported %+v, want %+v", got, want)
	}
	at(t, n, "import", url+"/0").succeeds("303 hashes")
	audit(t, writes, n)
	expect(t, n, "1", "DEL", writes.Key)
	sameData(t, dump(t, n.Client()), want)

	destination := startRedis(t, "")
	exported := at(t, n, "export").succeeds()
	contains(t, exported.stderr, "304 hashes (3606 fields) and 4 strings")
	contains(t, pipeInto(t, destination.Options().Addr, exported.stdout), "errors: 0,")
	sameData(t, dump(t, destination), want)
}

func pipeInto(t *testing.T, addr, commands string) string {
	t.Helper()
	host, port, _ := net.SplitHostPort(addr)
	cmd := exec.CommandContext(t.Context(), "redis-cli", "-h", host, "-p", port, "--pipe")
	cmd.Stdin = strings.NewReader(commands)
	return finish(t, cmd).succeeds().stdout
}

func TestImportOverTLSWithPassword(t *testing.T) {
	t.Parallel()
	const password = "p@ss/word#1"
	cert, key, _ := newCertificate(t)
	secure := tc.FreeAddr(t)
	_, port, _ := net.SplitHostPort(secure)
	source := startRedis(t, password, "--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key, "--tls-auth-clients", "no", "--databases", "32")
	conn := source.Conn()
	defer conn.Close()
	check(t, conn.Select(t.Context(), 20).Err())
	check(t, conn.HSet(t.Context(), "h", "f", "v").Err())

	n := tc.Start(t, tc.Options{Nodes: 1}).Nodes[0]
	url, trust := "rediss://:p%40ss%2Fword%231@"+secure, "--source-tls-ca="+cert
	for _, o := range []outcome{
		at(t, n, "import", url).fails("not trusted"),
		at(t, n, "import", "rediss://"+secure, trust).fails("needs a password"),
		at(t, n, "import", "rediss://:word@"+secure, trust).fails("refused the password"),
		at(t, n, "import", "rediss://:"+password+"@"+secure, trust).fails("special characters"),
		at(t, n, "import", url, trust).fails("not 20", "--into-db"),
	} {
		if strings.Contains(o.stderr, "ss/word") || strings.Contains(o.stderr, "p%40") {
			t.Fatalf("the password shows in %q", o.stderr)
		}
	}
	expect(t, n, "0", "DBSIZE")
	at(t, n, "import", url+"/20", trust, "--into-db", "0").succeeds("1 hash (1 field)")
	expect(t, n, "v", "HGET", "h", "f")
	at(t, n, "import", "rediss://"+secure+"/20", trust, "--into-db", "0", "--source-password-file", writeFile(t, password+"\n")).succeeds("1 hash")

	// Changes are told on a connection of another kind, which needs the same way in.
	f := startFollower(t, n, url+"/20", trust, "--into-db", "0")
	check(t, conn.HSet(t.Context(), "h", "f", "later").Err())
	f.stop(os.Interrupt).succeeds("The copy is exact")
	expect(t, n, "later", "HGET", "h", "f")
}

// A Redis before 7.0 has no PEXPIRETIME, and hosted ones often hide MEMORY.
func TestImportFromOlderRedis(t *testing.T) {
	t.Parallel()
	source := startRedis(t, "", "--rename-command", "PEXPIRETIME", "", "--rename-command", "MEMORY", "")
	fill(t, source)
	n := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
	at(t, n, "import", "redis://"+source.Options().Addr).succeeds("304 hashes (3606 fields) and 4 strings; 3 keys")
	got, err := n.Client().Do(t.Context(), "PEXPIRETIME", "wide").Int64()
	if err != nil || got < distant-10 || got > distant+tc.Patience.Milliseconds() {
		t.Fatalf("the deadline is %d (%v), want about %d", got, err, int64(distant))
	}

	small := tc.Start(t, tc.Options{Nodes: 1, Args: []string{"--max-request-bytes", "64KiB", "--request-timeout", "30s"}}).Nodes[0]
	at(t, small, "import", "redis://"+source.Options().Addr).fails("safe to run again", `"heavy"`, "--max-request-bytes")
}

func TestImportOfAStringLongerThanARequest(t *testing.T) {
	t.Parallel()
	source := startRedis(t, "")
	value := strings.Repeat("0123456789", 30_000)
	if err := source.Do(t.Context(), "SET", "long", value, "PXAT", distant).Err(); err != nil {
		t.Fatal(err)
	}
	n := tc.Start(t, tc.Options{Nodes: 1, Args: []string{"--max-request-bytes", "64KiB", "--request-timeout", "30s"}}).Nodes[0]
	at(t, n, "import", "redis://"+source.Options().Addr).succeeds("1 string; 1 key")
	expect(t, n, value, "GET", "long")
	expect(t, n, fmt.Sprint(int64(distant)), "PEXPIRETIME", "long")
}

// Redis 7.0 has no field expiry, so a Hashkeep node is the source here.
func TestFieldExpiriesMoveInAndOut(t *testing.T) {
	t.Parallel()
	tc.Need(t, "redis-cli")
	from := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
	into := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0]
	fill(t, from.Client())
	expect(t, from, "[1]", "HPEXPIREAT", "user:1", distant, "FIELDS", 1, "name")
	expect(t, from, "[1 1]", "HPEXPIREAT", "wide", distant-5, "FIELDS", 2, "f0", "f2999")
	arrived := func() {
		t.Helper()
		sameData(t, dump(t, into.Client()), dump(t, from.Client()))
		expect(t, into, "[4102444800123 -1]", "HPEXPIRETIME", "user:1", "FIELDS", 2, "name", "visits")
		expect(t, into, "[4102444800118 -1 4102444800118]", "HPEXPIRETIME", "wide", "FIELDS", 3, "f0", "f1", "f2999")
	}

	at(t, from, "import", "redis://"+from.Addr).fails("same cluster")
	at(t, into, "import", "redis://"+from.Addr).succeeds("3 keys and 3 fields expire")
	arrived()

	expect(t, into, "OK", "FLUSHALL")
	file := filepath.Join(t.TempDir(), "data.resp")
	at(t, from, "export", file).succeeds("before 7.4")
	private(t, file)
	contains(t, pipeInto(t, into.Addr, readFile(t, file)), "errors: 0,")
	arrived()
}
