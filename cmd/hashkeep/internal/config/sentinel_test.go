package config

import (
	"net"
	"strings"
	"testing"
)

// bound is a listener that only tells its address.
type bound struct {
	net.Listener
	ip net.IP
}

func (b bound) Addr() net.Addr { return &net.TCPAddr{IP: b.ip, Port: 26379} }

func TestSentinelAddresses(t *testing.T) {
	ports, err := bind(t, "")
	if err != nil || ports.Sentinel != nil || ports.SentinelAddr != "" {
		t.Fatalf("by default: %+v, %v", ports, err)
	}
	ports, err = bind(t, "--sentinel-listen 127.0.0.1:0 --advertise db1.example:6379")
	if err != nil || ports.ClientAddr != "db1.example:6379" || ports.SentinelAddr != ports.Sentinel.Addr().String() {
		t.Fatalf("got %+v, %v", ports, err)
	}
	if _, err = bind(t, "--sentinel-listen "+ports.SentinelAddr); err == nil || !strings.Contains(err.Error(), "--sentinel-listen") {
		t.Errorf("on a port that is taken: %v", err)
	}
}

func TestWarningOfALoopbackAddress(t *testing.T) {
	for _, c := range []struct {
		listen            net.IP
		client, advertise string
		warns             bool
	}{
		{net.IPv4zero, "127.0.0.1:6379", "", true},
		{net.IPv4zero, "127.0.0.1:6379", "127.0.0.1:6379", false},
		{net.IPv4zero, "n1:6379", "", false},
		{net.IPv6loopback, "127.0.0.1:6379", "", false},
	} {
		var log strings.Builder
		s := Serve{Advertise: c.advertise}
		s.WarnOfLoopback(&Ports{Sentinel: bound{ip: c.listen}, ClientAddr: c.client}, s.Logger(&log))
		if strings.Contains(log.String(), "set --advertise") != c.warns {
			t.Errorf("%+v: the log says %q", c, &log)
		}
	}
}

func TestBothPortsFitTheOpenFiles(t *testing.T) {
	for _, openFiles := range []int{256, 1024, 65536} {
		s := Serve{MaxClients: 1 << 20, HTTPListen: "127.0.0.1:0", Sentinel: Sentinel{Listen: "127.0.0.1:0"}}
		err := s.fit(openFiles, s.Logger(new(strings.Builder)))
		if left := openFiles - 2*(s.MaxClients+s.Conns.Refused) - s.Conns.Peer - s.Conns.HTTP; err != nil || s.MaxClients < 1 || left < 96 {
			t.Errorf("of %d open files, %d clients a port leave %d: %v", openFiles, s.MaxClients, left, err)
		}
	}
}
