package config

import (
	"context"
	"net"
	"strings"
	"testing"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
)

func parse(t *testing.T, line string) (*Serve, error) {
	s := new(Serve)
	cmd := &cli.Command{
		Flags:        s.Flags(),
		Action:       func(context.Context, *cli.Command) error { return s.Resolve() },
		OnUsageError: func(_ context.Context, _ *cli.Command, err error, _ bool) error { return err },
	}
	return s, cmd.Run(t.Context(), strings.Fields("serve --listen 127.0.0.1:0 "+line))
}

func bind(t *testing.T, line string) (*Ports, error) {
	s, err := parse(t, line)
	if err != nil {
		return nil, err
	}
	ports, err := s.Bind()
	if err == nil {
		t.Cleanup(ports.Close)
	}
	return ports, err
}

func TestMistakes(t *testing.T) {
	for line, want := range map[string]string{
		"--id ../x":                                  "is not a node ID",
		"--peers 127.0.0.1:7379":                     "is not ID=HOST:PORT",
		"--peers n1=localhost":                       "is not HOST:PORT",
		"--peers n1=localhost:99999":                 "up to 65535",
		"--peers n1=0.0.0.0:7379":                    "other nodes cannot connect",
		"--peers n1=a:1;n2=b:1":                      "is not HOST:PORT",
		"--peers n1=a:1,n1=b:1":                      "listed twice",
		"--peers n1=a:1,n2=a:1":                      "share a:1",
		"--peers n2=a:1,n3=b:1":                      `"n1" is not in --peers`,
		"--peers n1=a:1 --join b:1":                  "keep one",
		"--sentinel-listen 26379":                    "is not HOST:PORT",
		"--sentinel-name a,b":                        "without spaces",
		"--sentinel-advertise a:1":                   "add --sentinel-listen",
		"--advertise a":                              "is not HOST:PORT",
		"--advertise 0.0.0.0:6379":                   "clients cannot connect",
		"--advertise a:0":                            "clients cannot connect",
		"--non-voter":                                "add --join",
		"--join redis://:hunter2@a:1":                "without a user or password",
		"--peer-advertise :7379":                     "other nodes cannot connect",
		"--listen 6379":                              "is not HOST:PORT",
		"--listen :0":                                "outside loopback",
		"--listen [::]:0 --peer-secret s":            "--password",
		"--peer-listen :0 --password hunter2":        "--peer-secret",
		"--http-listen :0 --pprof":                   "drop --pprof",
		"--pprof":                                    "add --http-listen",
		"--max-request-bytes 50331649":               "from 1KiB to 48MiB",
		"--max-level 0":                              "levels begin at 1",
		"--max-level -1":                             "levels begin at 1",
		"--max-clients 0":                            "from 1 to",
		"--snapshot-entries -5":                      "from 1 to",
		"--heartbeat-timeout 1ms":                    "from 20ms to",
		"--request-timeout 5":                        "missing unit",
		"--reads stale":                              "linearizable, local",
		"--log-store rocks":                          "bolt, wal",
		"--tls-cert cert.pem":                        "give both",
		"--tls-cert absent.pem --tls-key absent.pem": "absent.pem",
		"--password hunter2 --password-file f":       "keep one",
		"--peer-secret-file absent":                  "--peer-secret-file: open absent",
	} {
		if _, err := bind(t, line); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q and no secret", line, err, want)
		}
	}
}

func TestFlagsBeatVariablesBeatDefaults(t *testing.T) {
	t.Setenv("HASHKEEP_ID", "n2")
	t.Setenv("HASHKEEP_PEERS", " n1=a:1, n2=b:2,")
	t.Setenv("HASHKEEP_MAX_MEMORY", "1gb")
	t.Setenv("HASHKEEP_MAX_REPLY_BYTES", "1gb")
	t.Setenv("HASHKEEP_SNAPSHOT_BYTES", "")
	t.Setenv("HASHKEEP_READS", "")
	s, err := parse(t, "--max-reply-bytes 1MiB --max-clients 010")
	if err != nil {
		t.Fatal(err)
	}
	if s.Dir != "data/n2" || s.PeerListen != "b:2" || s.PeerAdvertise != "b:2" || len(s.Peers) != 2 || s.Reads != "linearizable" ||
		s.MaxMemory != option.GiB || s.MaxReplyBytes != option.MiB || s.SnapshotBytes != 64*option.MiB || s.MaxClients != 10 {
		t.Fatalf("got %+v", s)
	}
}

func TestMaxLevelFromItsVariable(t *testing.T) {
	for value, want := range map[string]int{"": 0, "1": 1, "99": 99} {
		t.Setenv("HASHKEEP_MAX_LEVEL", value)
		if s, err := parse(t, ""); err != nil || s.MaxLevel != want {
			t.Errorf("%q: got %d, %v", value, s.MaxLevel, err)
		}
	}
	t.Setenv("HASHKEEP_MAX_LEVEL", "0")
	if _, err := parse(t, ""); err == nil || !strings.Contains(err.Error(), "levels begin at 1") {
		t.Errorf("0: got %v", err)
	}
}

func TestDefaultPeerPortGivesWay(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	port := taken.Addr().(*net.TCPAddr).Port
	for _, clientPort := range []int{port - peerPortOffset, 65000} {
		ln, err := new(Serve).bindPeer(clientPort)
		if err != nil {
			t.Fatal(err)
		}
		if addr := ln.Addr().(*net.TCPAddr); !addr.IP.IsLoopback() || addr.Port == port {
			t.Errorf("beside port %d: got %v", clientPort, addr)
		}
		ln.Close()
	}
}
