package resp

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/command"
	"hashkeep/test/raw"
)

const password = "open-sesame"

func TestNothingRunsBeforeAuth(t *testing.T) {
	f := start(t, Config{Password: password})
	c := f.dial()
	var open []string
	for _, e := range f.table.all {
		if e.Flags&command.NoAuth != 0 {
			open = append(open, e.Name)
		} else if len(e.subs) == 0 {
			words := strings.Split(e.Name, "|")
			contains(t, c.ask(strings.Join(words, " ")+strings.Repeat(" 1", max(e.Arity, -e.Arity)-len(words))), "NOAUTH Authentication required.")
		}
	}
	if got := fmt.Sprint(open); got != "[auth hello quit reset]" {
		t.Errorf("%s need no password", got)
	}
	f.expectCalls(0, 0)
}

func TestAuth(t *testing.T) {
	f := start(t, Config{Password: password})
	c := f.dial()
	const wrong, needed = "-WRONGPASS…", "-NOAUTH…"
	c.do(`AUTH no; AUTH ""; AUTH ana `+password+"; HELLO 3; HELLO 3 AUTH default no; PING", wrong, wrong, wrong, needed, wrong, needed)
	big := raw.Encode("SET", "k", strings.Repeat("v", 100_000))
	c.write("AUTH " + password + "\r\n" + big)
	c.expect("+OK", "+OK")
	c.do("AUTH no; PING; RESET; PING", wrong, "+PONG", "+RESET", needed)
	c.do("HELLO 3 AUTH default "+password+" SETNAME me; CLIENT GETNAME; GET no", "%[server…", "me", "_")

	c = f.dial()
	c.write(big)
	c.expect("-ERR Protocol error: unauthenticated bulk length")
	c.expectClosed()
}

func TestPasswordShowsNowhere(t *testing.T) {
	registry := prometheus.NewPedanticRegistry()
	c := start(t, Config{Password: password, SlowlogThreshold: time.Nanosecond, Metrics: registry}).dial()
	c.do(strings.ReplaceAll("AUTH P; HELLO 2 AUTH default P; AUTH a b P; AUHT P; P; MULTI; AUTH P; EXEC", " P", " "+password),
		"+OK", "*[server…", "-ERR…", "-ERR…", "-ERR…", "+OK", "+QUEUED", "*[+OK]")
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	shown := c.ask("SLOWLOG GET -1") + c.ask("INFO all") + c.ask("CONFIG GET *") + c.ask("CLIENT LIST") + fmt.Sprint(families)
	contains(t, shown, "AUTH (redacted)", "hashkeep_commands_total", "maxclients")
	if strings.Contains(shown, password) {
		t.Errorf("the password is in %s", shown)
	}
}

func certificates(t *testing.T) (server, client *tls.Config) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	leaf, err := x509.ParseCertificate(der)
	if err != nil {
		t.Fatal(err)
	}
	roots := x509.NewCertPool()
	roots.AddCert(leaf)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}},
		&tls.Config{RootCAs: roots, ServerName: "localhost"}
}

func TestTLS(t *testing.T) {
	server, trust := certificates(t)
	f := start(t, Config{TLS: server, MaxClients: 2})
	secure := func() *client { return f.wrap(tls.Client(f.dial().Conn, trust)) }

	plain := f.dial()
	plain.send("INCR n")
	if reply, _ := io.ReadAll(plain); strings.Contains(string(reply), ":1") {
		t.Errorf("a plain client got %q", reply)
	}
	f.awaitClients(0)

	c, tracker := secure(), secure()
	tracker.do("HELLO 3; CLIENT TRACKING ON; GET n", "%[…", "+OK", "_")
	writeAllThenRead(c, 150_000)
	tracker.expect(">[invalidate *[n]]")
	secure().do("PING", "-ERR max number of clients reached")

	// Output that is still queued outlives the close.
	value := strings.Repeat("v", 1<<20)
	c.write(raw.Encode("SET", "k", value) + strings.Repeat("GET k\r\n", 16) + "QUIT\r\n")
	f.eventually("it is being closed", func() bool { return len(f.clients()) == 1 })
	c.expect("+OK")
	c.expect(append(times(16, value), "+OK")...)
	c.expectClosed()
}
