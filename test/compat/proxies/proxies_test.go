package proxies

import (
	"net"
	"os"
	"testing"

	redigo "github.com/gomodule/redigo/redis"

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
