package ops

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io/fs"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

const password, peerSecret = "open-sesame-4711", "between-peers-0815-between-peers"

// newCertificate makes a self-signed certificate for 127.0.0.1 and node.test.
func newCertificate(t *testing.T) (certFile, keyFile string, trust *tls.Config) {
	return certificateUntil(t, time.Now().Add(time.Hour))
}

func certificateUntil(t *testing.T, end time.Time) (certFile, keyFile string, trust *tls.Config) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: end,
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, DNSNames: []string{"node.test"},
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	trust = &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AppendCertsFromPEM(certPEM)
	return writeFile(t, string(certPEM)), writeFile(t, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))), trust
}

// private requires that only the owner may use path and what is in it.
func private(t *testing.T, path string) {
	t.Helper()
	check(t, filepath.WalkDir(path, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
}

func TestSecuredCluster(t *testing.T) {
	t.Parallel()
	cert, key, trust := newCertificate(t)
	c := tc.Start(t, tc.Options{Nodes: 2, Password: password, TLS: trust, Args: []string{
		"--tls-cert", cert, "--tls-key", key, "--peer-secret", peerSecret, "--log-level", "debug", "--slowlog-threshold", "1us", "--pprof",
	}})
	n1, n2 := c.Nodes[0], c.Nodes[1]
	join(c, "n3", n1.Addr)
	n4 := join(c, "n4", n2.PeerAddr)
	awaitMembers(t, n1, "n1", "n2", "n3", "n4")
	expect(t, n4, "1", "HSET", "h", "f", "v")
	expect(t, n1, "v", "HGET", "h", "f")

	const wrong = "not-the-password-1234"
	file := writeFile(t, "\ufeff"+password+"\r\n")
	at(t, n1, "status", "--tls-ca", cert, "--password-file", file).succeeds("n4")
	at(t, n1, "status", "--tls-ca", cert, "--tls-server-name", "node.test", "--password", password).succeeds("n4")
	shown := map[string]string{
		"no TLS":         at(t, n1, "status", "--password", password).fails("TLS").stderr,
		"untrusted":      at(t, n1, "status", "--tls", "--password", password).fails("not trusted").stderr,
		"another name":   at(t, n1, "status", "--tls-ca", cert, "--tls-server-name", "other.test", "--password", password).fails("other.test").stderr,
		"no password":    at(t, n1, "member", "remove", "n2", "--tls-ca", cert).fails("needs a password").stderr,
		"wrong password": at(t, n1, "backup", "file", "--tls-ca", cert, "--password", wrong).fails("refused the password").stderr,
		"stray argument": at(t, n1, "status", "--password", "two", password).fails("only options").stderr,
		"misspelt flag":  run(t, "serve", "--pasword="+password).fails("pasword").stderr,
		"join":           run(t, "serve", "--id", "n5", "--listen", "127.0.0.1:0", "--join", n1.Addr, "--tls-ca", cert, "--password", wrong).fails("refused the password").stderr,
		"join, no TLS":   run(t, "serve", "--id", "n5", "--listen", "127.0.0.1:0", "--join", n1.Addr, "--password", password).fails("TLS client port").stderr,
		"metrics":        get(t, n1, "/metrics").body,
		"pprof":          get(t, n1, "/debug/pprof/cmdline").body,
		"cluster.json":   get(t, n1, "/cluster.json").body,
	}
	for _, name := range []string{"serve", "status", "import"} {
		help := command(t, name, "--help")
		help.Env = append(help.Env, "HASHKEEP_PASSWORD="+password, "HASHKEEP_SOURCE_PASSWORD="+password, "HASHKEEP_PEER_SECRET="+peerSecret)
		shown[name+" --help"] = finish(t, help).succeeds("HASHKEEP_PASSWORD").stdout
	}
	expect(t, n1, "OK", "AUTH", password)
	for _, args := range [][]any{{"INFO", "everything"}, {"CONFIG", "GET", "*"}, {"SLOWLOG", "GET", 128}, {"CLIENT", "LIST"}} {
		reply, err := n1.Client().Do(t.Context(), args...).Result()
		check(t, err)
		shown[fmt.Sprint(args)] = fmt.Sprint(reply)
	}
	expect(t, n1, "OK", "RAFT", "SNAPSHOT")
	c.KillAll()
	for _, n := range c.Nodes {
		private(t, n.Dir)
		shown["log of "+n.ID], shown["node.json of "+n.ID] = n.Log(), readFile(t, filepath.Join(n.Dir, "node.json"))
	}
	for where, text := range shown {
		if strings.Contains(text, password) || strings.Contains(text, peerSecret) || strings.Contains(text, wrong) {
			t.Errorf("a secret shows in %s:\n%s", where, text)
		}
	}
}

func TestPasswordFile(t *testing.T) {
	t.Parallel()
	n := tc.Start(t, tc.Options{Nodes: 1, Args: []string{"--password-file", writeFile(t, "\ufeff"+password+"\r\n")}}).Nodes[0]
	for _, protocol := range []int{2, 3} {
		for given, want := range map[string]string{"": "NOAUTH", password + "\r\n": "WRONGPASS", password[1:]: "WRONGPASS", password: "<nil>"} {
			client := redis.NewClient(&redis.Options{Addr: n.Addr, Password: given, Protocol: protocol, ReadTimeout: tc.Patience})
			contains(t, fmt.Sprint(client.HSet(t.Context(), "h", "f", "v").Err()), want)
			client.Close()
		}
	}
	at(t, n, "status", "--tls", "--password", password).fails("TLS")
}

func TestWrongPeerSecretIsRefused(t *testing.T) {
	t.Parallel()
	c := tc.Start(t, tc.Options{Nodes: 1, Args: []string{"--peer-secret-file", writeFile(t, peerSecret+"\n")}})
	n1 := c.Nodes[0]
	expect(t, n1, "OK", "SET", "k", "private")
	for i, args := range [][]string{{"--peer-secret", peerSecret + "x"}, nil} {
		stranger := c.NewNode(fmt.Sprint("stranger", i))
		stranger.Args = append([]string{"--join", n1.Addr}, args...)
		stranger.Start()
		awaitLog(t, stranger, "secret")
		if stranger.Running() && stranger.Ready() == nil {
			t.Fatalf("a node with %q serves", args)
		}
		stranger.Kill()
	}
	awaitMembers(t, n1, "n1")
}

func TestTwoClustersNeverMix(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{"no secret": nil, "the same secret": {"--peer-secret", peerSecret}} {
		t.Run(name, func(t *testing.T) {
			a, b := tc.Start(t, tc.Options{Args: args}), tc.Start(t, tc.Options{Args: args})
			expect(t, a.Nodes[0], "OK", "SET", "whose", "a")
			expect(t, b.Nodes[0], "OK", "SET", "whose", "b")
			b.AwaitConverged()

			// B's n3 turns up with the address and the command line of A's n3.
			own, stranger := a.Nodes[2], b.Nodes[2]
			own.Kill()
			stranger.Kill()
			own.Dir, stranger.Dir = stranger.Dir, own.Dir
			own.Start()
			awaitLog(t, own, "different cluster")
			awaitMembers(t, a.Nodes[0], "n1", "n2", "n3:down")
			expect(t, a.Nodes[0], "OK", "SET", "only", "a")
			expect(t, a.Nodes[1], "a", "GET", "whose")

			// Back home, the folder is as its own cluster left it.
			own.Kill()
			own.Dir, stranger.Dir = stranger.Dir, own.Dir
			stranger.Start()
			b.AwaitConverged()
			expect(t, stranger, "[b <nil>]", "MGET", "whose", "only")
		})
	}
}
