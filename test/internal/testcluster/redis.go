package testcluster

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// StartRedis runs a redis-server without persistence until the test ends, and
// returns its address. Call Need(t, "redis-server") first.
func StartRedis(t T, args ...string) (addr string) {
	t.Helper()
	addr = FreeAddr(t)
	host, port, _ := net.SplitHostPort(addr)
	dir := t.TempDir()
	logPath := filepath.Join(dir, "redis.log")
	base := []string{"--bind", host, "--port", port, "--dir", dir, "--save", ""}
	p, err := spawn(exec.Command("redis-server", slices.Concat(base, args)...), logPath)
	if err != nil {
		t.Fatalf("starting redis-server: %v", err)
	}
	t.Cleanup(func() {
		if err := p.kill(); err != nil {
			t.Errorf("killing redis-server: %v", err)
		}
	})
	if err := p.awaitListening(addr); err != nil || !p.running() {
		log, _ := os.ReadFile(logPath)
		t.Fatalf("redis-server did not start:\n%s", log)
	}
	return addr
}
