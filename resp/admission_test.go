package resp

import (
	"crypto/tls"
	"io"
	"strings"
	"testing"
	"time"
)

func TestNewcomersGiveWayToNewcomers(t *testing.T) {
	f := start(t, Config{Password: password, MaxClients: 3, AuthTimeout: -1})
	known := f.dial()
	known.do("AUTH "+password+"; RESET", "+OK", "+RESET")
	oldest, flooder := f.dial(), f.dial()
	go func() { _, _ = io.WriteString(flooder, strings.Repeat("PING\r\n", 1<<20)) }()
	f.eventually("replies wait for a newcomer", func() bool { return f.pending() > 0 })
	for range 2 {
		f.dial().do("AUTH "+password, "+OK")
	}
	oldest.expect("-" + errFull)
	oldest.expectClosed()
	f.dial().expect("-" + errFull)
	known.do("AUTH "+password, "+OK")
}

func TestUnfinishedHandshakesGiveWay(t *testing.T) {
	server, trust := certificates(t)
	f := start(t, Config{TLS: server, MaxClients: 2})
	for range 10 {
		f.dial()
	}
	f.wrap(tls.Client(f.dial().Conn, trust)).do("PING", "+PONG")
}

func TestPasswordMustComeInTime(t *testing.T) {
	f := start(t, Config{Password: password, AuthTimeout: time.Second})
	known := f.dial()
	known.do("AUTH "+password, "+OK")
	late := f.dial()
	late.do("AUTH wrong", "-WRONGPASS…", "-"+errAuthTimeout)
	late.expectClosed()
	known.do("PING", "+PONG")
}
