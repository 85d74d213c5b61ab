package manual

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"hashkeep/test/internal/testcluster"
)

// Config writes a copy of a file in deploy, with some texts replaced, and returns its path.
func Config(t testing.TB, name string, oldnew ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(File(t, "deploy/"+name, oldnew...)), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// StartHAProxy gives one cluster or two an address each, with the files in deploy.
func StartHAProxy(t testing.TB, clusters ...*testcluster.Cluster) (addrs []string) {
	t.Helper()
	testcluster.Need(t, "haproxy")
	args := []string{"-dW"} // a warning is an error
	for i, c := range clusters {
		addrs = append(addrs, testcluster.FreeAddr(t))
		oldnew := []string{"127.0.0.1:" + strconv.Itoa(6390+i), addrs[i]}
		for j, n := range c.Nodes {
			k := 3*i + j
			_, httpPort, _ := net.SplitHostPort(n.HTTPAddr)
			oldnew = append(oldnew, "127.0.0.1:"+strconv.Itoa(6379+k)+" port "+strconv.Itoa(9379+k), n.Addr+" port "+httpPort)
		}
		args = append(args, "-f", Config(t, []string{"haproxy.cfg", "haproxy-shards.cfg"}[i], oldnew...))
	}
	testcluster.Background(t, exec.Command("haproxy", args...))
	for _, addr := range addrs {
		testcluster.Eventually(t, testcluster.Patience, "HAProxy at "+addr, func() error {
			conn, err := net.Dial("tcp", addr)
			if err != nil {
				return err
			}
			return conn.Close()
		})
	}
	return addrs
}
