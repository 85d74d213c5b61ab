package consensus

import (
	"os/exec"
	"strings"
	"testing"
)

// Some of the ways round these libraries rest on behaviour that they do not
// document. Before you change a version here, read each row of docs/libraries.md
// against the new source, and run make chaos with and without -planted.
func TestWorkaroundsWereReadAgainstTheseVersions(t *testing.T) {
	for module, want := range map[string]string{
		"github.com/hashicorp/raft":           "v1.7.3",
		"github.com/hashicorp/raft-boltdb/v2": "v2.3.1",
		"github.com/hashicorp/raft-wal":       "v0.4.2",
		"go.etcd.io/bbolt":                    "v1.5.0",
	} {
		got, err := exec.Command("go", "list", "-m", "-f", "{{.Version}}{{with .Replace}} replaced{{end}}", module).Output()
		if version := strings.TrimSpace(string(got)); err != nil || version != want {
			t.Errorf("%s is at %q (%v), but the ways round it were read against %s: see docs/libraries.md", module, version, err, want)
		}
	}
}
