package proxies

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	redigo "github.com/gomodule/redigo/redis"

	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

func TestMain(m *testing.M) {
	// Debian keeps both proxies there, outside an ordinary user's path.
	_ = os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin")
	tc.Main(m)
}

// A busy test machine must not turn a slow write into an error.
var patient = []string{"--request-timeout", "50s", "--script-timeout", "20s"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func port(addr string) string {
	_, port, _ := net.SplitHostPort(addr)
	return port
}

// configFile writes a copy of a file in deploy, with some texts replaced.
func configFile(t *testing.T, name string, oldnew ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(manual.File(t, "deploy/"+name, oldnew...)), 0o600))
	return path
}

// startHAProxy gives one cluster or two an address each.
func startHAProxy(t *testing.T, clusters ...*tc.Cluster) (addrs []string) {
	t.Helper()
	args := []string{"-dW"} // a warning is an error
	for i, c := range clusters {
		addrs = append(addrs, tc.FreeAddr(t))
		oldnew := []string{"127.0.0.1:" + strconv.Itoa(6390+i), addrs[i]}
		for j, n := range c.Nodes {
			k := 3*i + j
			oldnew = append(oldnew, "127.0.0.1:"+strconv.Itoa(6379+k)+" port "+strconv.Itoa(9379+k), n.Addr+" port "+port(n.HTTPAddr))
		}
		args = append(args, "-f", configFile(t, []string{"haproxy.cfg", "haproxy-shards.cfg"}[i], oldnew...))
	}
	tc.Background(t, exec.Command("haproxy", args...))
	for _, addr := range addrs {
		awaitPong(t, addr)
	}
	return addrs
}

// dial opens one connection, which unlike go-redis's sends no HELLO and is never replaced unseen.
func dial(addr string) (redigo.Conn, error) {
	return redigo.Dial("tcp", addr, redigo.DialReadTimeout(tc.Patience))
}

// ask sends one command on a connection of its own.
func ask(addr, command string, args ...any) (any, error) {
	conn, err := dial(addr)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return conn.Do(command, args...)
}

func awaitPong(t *testing.T, addr string) {
	t.Helper()
	tc.Eventually(t, tc.Patience, "an answer at "+addr, func() error {
		_, err := ask(addr, "PING")
		return err
	})
}
