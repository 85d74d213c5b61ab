package ops

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

func TestStartupMistakes(t *testing.T) {
	t.Parallel()
	n := tc.Start(t, tc.Options{Nodes: 1, LogStore: "bolt"}).Nodes[0]
	expect(t, n, "OK", "SET", "k", "v")
	serve := func(args ...string) outcome {
		t.Helper()
		return run(t, slices.Concat([]string{"serve", "--listen", "127.0.0.1:0"}, args)...)
	}
	serve("--listen", n.Addr).fails(n.Addr, "already in use", "--listen")
	serve("--peer-listen", n.PeerAddr).fails(n.PeerAddr, "already in use", "--peer-listen")
	serve("--http-listen", n.HTTPAddr).fails(n.HTTPAddr, "already in use", "--http-listen")
	serve("--dir", n.Dir).fails(n.Dir, "in use")
	serve("--id", "n2", "--peers", "n1="+n.PeerAddr).fails(`"n2" is not in --peers`)
	serve("--listen", "0.0.0.0:0").fails("--password", "--insecure")
	serve("--peer-listen", "0.0.0.0:0").fails("--peer-secret", "--insecure")
	serve("--max-request-bytes", "49MiB").fails("48MiB")
	serve("--max-memory", "lots").fails("max-memory", "64MiB")
	serve("--dir", writeFile(t, "not a folder")).fails("file")
	run(t, "sreve").fails(`unknown command "sreve"`)
	run(t, "member", "show").fails(`unknown command "show"`)
	run(t, "member", "list", "--addr", "redis://"+n.Addr).succeeds("n1", "leader", n.PeerAddr)
	run(t, "backup").fails("usage: hashkeep backup [options] FILE")
	run(t, "status", "--addr", tc.FreeAddr(t)).fails("cannot reach")
	run(t, "status", "--addr", n.PeerAddr).fails("client port")

	n.Kill()
	serve("--dir", n.Dir, "--id", "n2").fails(n.Dir, "n1")
	serve("--dir", n.Dir, "--log-store", "wal").fails("bolt")
	n.Start()
	awaitMembers(t, n, "n1")
	expect(t, n, "v", "GET", "k")
}

// A node that is given nothing but variables keeps its data in data/n1.
func TestVariablesAndDefaults(t *testing.T) {
	t.Parallel()
	addr, httpAddr, dir := tc.FreeAddr(t), tc.FreeAddr(t), t.TempDir()
	var log strings.Builder
	cmd := command(t, "serve")
	cmd.Dir, cmd.Stderr = dir, &log
	cmd.Env = append(cmd.Env, "HASHKEEP_LISTEN="+addr, "HASHKEEP_HTTP_LISTEN="+httpAddr, "HASHKEEP_PEER_LISTEN=127.0.0.1:0",
		"HASHKEEP_PASSWORD="+password, "HASHKEEP_LOG_FORMAT=json")
	check(t, cmd.Start())
	awaitHealth(t, httpAddr)
	run(t, "status", "--addr", addr).fails("needs a password")
	status := command(t, "status")
	status.Env = append(status.Env, "HASHKEEP_ADDR="+addr, "HASHKEEP_PASSWORD="+password)
	finish(t, status).succeeds("n1", "leader")

	// An idle client does not hold up the stop.
	idle, err := net.Dial("tcp", addr)
	check(t, err)
	defer idle.Close()
	check(t, cmd.Process.Signal(syscall.SIGTERM))
	check(t, cmd.Wait())
	_, err = os.Stat(filepath.Join(dir, "data", "n1", "node.json"))
	check(t, err)
	for line := range strings.Lines(log.String()) {
		var record struct{ Level string }
		if err := json.Unmarshal([]byte(line), &record); err != nil || record.Level != "INFO" {
			t.Errorf("a healthy node logged %s", line)
		}
	}
}

func awaitHealth(t *testing.T, httpAddr string) {
	t.Helper()
	tc.Eventually(t, tc.Patience, "a ready node at "+httpAddr, func() error {
		return command(t, "health", "--http-listen", httpAddr).Run()
	})
}

func TestVersion(t *testing.T) {
	t.Parallel()
	version := decode[map[string]string](run(t, "version", "--json"))["version"]
	run(t, "version").succeeds("hashkeep " + version + " (go")
	run(t).succeeds("serve", "backup", "recover")
}
