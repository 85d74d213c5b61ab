package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestNoUserGoesWithoutAPasswordOutsideLoopback(t *testing.T) {
	path := filepath.Join(t.TempDir(), "users.acl")
	write := func(rules string) {
		if err := os.WriteFile(path, []byte("user app on ~* +get "+rules), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(">p")
	s, err := parse(t, "--acl-file "+path)
	if err != nil {
		t.Fatal(err)
	}
	write("nopass")
	if _, err := s.Reread(s.Credentials); err != nil {
		t.Errorf("on loopback: %v", err)
	}
	s.exposed = true
	_, atReload := s.Reread(s.Credentials)
	_, atStart := bind(t, "--listen :0 --acl-file "+path)
	for _, err := range []error{atReload, atStart} {
		if err == nil || !strings.Contains(err.Error(), `"app", who has nopass`) {
			t.Errorf("got %v", err)
		}
	}
}
