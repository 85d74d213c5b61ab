package ops

import (
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/test/internal/load"
	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

func rewrite(t *testing.T, path, content string) {
	t.Helper()
	check(t, os.WriteFile(path, []byte(content), 0o600))
}

// hangUp sends SIGHUP to one node after the other, and waits for a new line in each log.
func hangUp(t *testing.T, line string, nodes ...*tc.Node) {
	t.Helper()
	for _, n := range nodes {
		before := strings.Count(n.Log(), line)
		n.Signal(syscall.SIGHUP)
		tc.Eventually(t, tc.Patience, "a reload of "+n.ID, func() error {
			if strings.Count(n.Log(), line) == before {
				return fmt.Errorf("no new %q", line)
			}
			return nil
		})
	}
}

const reloaded, notReloaded = "reloaded the credentials", "the reload failed"

func expectCertificateEnd(t *testing.T, n *tc.Node, want time.Time) {
	t.Helper()
	contains(t, get(t, n, "/metrics").body,
		`hashkeep_certificate_expiry_timestamp_seconds{certificate="tls-cert",subject=""} `+strconv.FormatFloat(float64(want.Unix()), 'g', -1, 64)+"\n")
}

func TestRotationUnderLoad(t *testing.T) {
	t.Parallel()
	cert, key, trust := newCertificate(t)
	newEnd := time.Now().Add(48 * time.Hour)
	newCert, newKey, newTrust := certificateUntil(t, newEnd)
	trust.RootCAs.AppendCertsFromPEM([]byte(readFile(t, newCert)))
	const rules, newSecret = " ~* +@all -@dangerous", "another-" + peerSecret
	users, secret := writeFile(t, "user app on >old"+rules), writeFile(t, peerSecret)
	c := tc.Start(t, tc.Options{Password: password, TLS: trust, Args: append([]string{
		"--acl-file", users, "--peer-secret-file", secret, "--tls-cert", cert, "--tls-key", key,
	}, patient...)})

	// Beside connections that last, each node gets a new one for every pipeline.
	writes := load.New("counters")
	t.Cleanup(writes.Stop)
	var current atomic.Value
	current.Store("old")
	for _, n := range c.Nodes {
		for _, lifetime := range []time.Duration{0, time.Nanosecond} {
			client := redis.NewClient(&redis.Options{
				Addr: n.Addr, TLSConfig: trust, ConnMaxLifetime: lifetime, MaxRetries: -1, DialerRetries: 1,
				DialTimeout: tc.Patience, ReadTimeout: tc.Patience,
				CredentialsProvider: func() (string, string) { return "app", fmt.Sprint(current.Load()) },
			})
			t.Cleanup(func() { _ = client.Close() })
			writes.Add(client, 1)
		}
	}
	step := func(path, content string) {
		t.Helper()
		rewrite(t, path, content)
		for _, n := range c.Nodes {
			check(t, writes.AwaitProgress())
			hangUp(t, reloaded, n)
		}
	}
	logIn := func(n *tc.Node, password string, trust *tls.Config) error {
		client := redis.NewClient(&redis.Options{Addr: n.Addr, Username: "app", Password: password, TLSConfig: trust, DialTimeout: tc.Patience, ReadTimeout: tc.Patience})
		defer client.Close()
		return client.Ping(t.Context()).Err()
	}

	step(users, "user app on >old >new"+rules)
	current.Store("new")
	step(users, "user app on >new"+rules)

	step(secret, peerSecret+"\nalso: "+newSecret)
	step(secret, newSecret+"\nalso: "+peerSecret)
	step(secret, newSecret)

	rewrite(t, key, readFile(t, newKey))
	step(cert, readFile(t, newCert))
	audit(t, writes, c.Nodes[0])

	for _, n := range c.Nodes {
		check(t, logIn(n, "new", newTrust))
		contains(t, fmt.Sprint(logIn(n, "old", newTrust)), "WRONGPASS")
		expectCertificateEnd(t, n, newEnd)
	}
	// A node that starts now has never known the old secret.
	follower := c.Follower()
	follower.Kill()
	follower.Start()
	c.AwaitReady()
}

func TestBadFileKeepsAllOldSettings(t *testing.T) {
	t.Parallel()
	cert, key, trust := newCertificate(t)
	expired, expiredKey, _ := certificateUntil(t, time.Now().Add(-time.Minute))
	users, passwords, secret := writeFile(t, "user app on >p"), writeFile(t, password), writeFile(t, peerSecret)
	c := tc.New(t, tc.Options{Nodes: 1, Password: password, TLS: trust})
	n := c.Nodes[0]
	n.Args = []string{"--acl-file", users, "--password-file", passwords, "--peer-secret-file", secret, "--tls-cert", cert, "--tls-key", key}
	n.Start()
	c.AwaitReady()

	rewrite(t, passwords, password+"\nalso: second")
	for want, files := range map[string]map[string]string{
		"line 2: word 4: there is": {users: "user app on >p\nuser b on +@gte"},
		"names no user":            {users: ""},
		"--peer-secret-file":       {secret: ""},
		"--tls-cert and --tls-key": {key: readFile(t, expiredKey)},
		"has expired":              {cert: readFile(t, expired), key: readFile(t, expiredKey)},
	} {
		old := map[string]string{}
		for path, content := range files {
			old[path] = readFile(t, path)
			rewrite(t, path, content)
		}
		hangUp(t, notReloaded, n)
		contains(t, n.Log(), want)
		contains(t, get(t, n, "/metrics").body, "hashkeep_reload_success 0\n")
		contains(t, fmt.Sprint(n.NewClient().Do(t.Context(), "AUTH", "second").Err()), "WRONGPASS")
		for path, content := range old {
			rewrite(t, path, content)
		}
	}
	hangUp(t, reloaded, n)
	contains(t, get(t, n, "/metrics").body, "hashkeep_reload_success 1\n")
	expect(t, n, "OK", "AUTH", "second")
}

func TestStartOnExpiredCertificateSaysSo(t *testing.T) {
	t.Parallel()
	end := time.Now().Add(-time.Minute)
	cert, key, _ := certificateUntil(t, end)
	n := tc.New(t, tc.Options{Nodes: 1, Args: []string{"--tls-cert", cert, "--tls-key", key}}).Nodes[0]
	n.Start()
	awaitLog(t, n, "msg=serving")
	contains(t, n.Log(), `level=ERROR msg="a certificate has expired`, cert)
	expectCertificateEnd(t, n, end)
}

func TestCommandsLogInAsTheManualsUsers(t *testing.T) {
	t.Parallel()
	file := manual.Example(t, "docs/operations/security.md", "Users")
	users := writeFile(t, "\ufeff"+strings.ReplaceAll(file, "\n", "\r\n"))
	n := tc.Start(t, tc.Options{Nodes: 1, Password: password, Args: append([]string{"--acl-file", users}, patient...)}).Nodes[0]
	as := func(user string, args ...string) outcome {
		t.Helper()
		return at(t, n, append(args, "--user", user, "--password", user+"-secret")...)
	}
	expect(t, n, "OK", "SET", "k", "v")
	backup := filepath.Join(t.TempDir(), "backup")
	as("monitor", "status").succeeds("n1")
	as("backup", "backup", backup).succeeds()
	expect(t, n, "OK", "FLUSHALL")
	as("app", "restore", backup).fails("NOPERM", "another user")
	as("admin", "restore", backup).succeeds()
	expect(t, n, "v", "GET", "k")
	run(t, "status", "--addr", "redis://admin:admin-secret@"+n.Addr).succeeds("n1")

	as("nobody", "status").fails("refused the password or the user")
	at(t, n, "status", "--user", "admin").fails("--user needs --password")
	run(t, "status", "--user", "app", "--addr", "redis://admin:admin-secret@"+n.Addr).fails("different users")
	run(t, "serve", "--acl-file", writeFile(t, "user a on +gte")).fails("--acl-file", "line 1: word 4", "gte")
}

func TestSentinelPortKnowsTheUsers(t *testing.T) {
	t.Parallel()
	users, port := writeFile(t, "user app on >old ~* +get"), tc.FreeAddr(t)
	n := tc.Start(t, tc.Options{Nodes: 1, Password: password, Args: append([]string{"--acl-file", users, "--sentinel-listen", port}, patient...)}).Nodes[0]
	ask := func(user, password string) string {
		client := redis.NewSentinelClient(&redis.Options{Addr: port, Username: user, Password: password, ReadTimeout: tc.Patience})
		defer client.Close()
		addr, err := client.GetMasterAddrByName(t.Context(), "mymaster").Result()
		if err != nil {
			return err.Error()
		}
		return strings.Join(addr, ":")
	}
	tc.Eventually(t, tc.Patience, "an answer without a password", func() error {
		if got := ask("", ""); got != n.Addr {
			return errors.New(got)
		}
		return nil
	})
	contains(t, ask("app", "old"), n.Addr)
	contains(t, ask("", password), n.Addr)
	contains(t, ask("app", "new"), "WRONGPASS")
	rewrite(t, users, "user app on >new ~* +get")
	hangUp(t, reloaded, n)
	contains(t, ask("app", "new"), n.Addr)
	contains(t, ask("app", "old"), "WRONGPASS")
}
