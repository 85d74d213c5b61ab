package config

import (
	"strings"
	"testing"
)

func TestClientsLeaveDescriptorsForTheNode(t *testing.T) {
	for openFiles, want := range map[int]int{256: 51, 512: 286, 1024: 756, 4096: 3576, 65536: 10000} {
		var log strings.Builder
		s := Serve{MaxClients: 10000, HTTPListen: "127.0.0.1:0"}
		if err := s.fit(openFiles, s.Logger(&log)); err != nil || s.MaxClients != want {
			t.Errorf("%d open files leave room for %d clients, want %d: %v", openFiles, s.MaxClients, want, err)
		}
		if left := openFiles - s.MaxClients - s.Conns.Peer - s.Conns.HTTP - s.Conns.Refused; left < 96 {
			t.Errorf("of %d open files, the ports leave %d", openFiles, left)
		}
		if said := strings.Contains(log.String(), "lowered --max-clients"); said != (want < 10000) {
			t.Errorf("with %d open files the log says %q", openFiles, &log)
		}
	}
	if err := new(Serve).fit(255, nil); err == nil || !strings.Contains(err.Error(), "at least 256") {
		t.Errorf("with 255 open files: %v", err)
	}
}
