package ops

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

func TestSystemdAcceptsTheUnitAndTheManualsAdditions(t *testing.T) {
	tc.Need(t, "systemd-analyze")
	t.Parallel()
	unit := manual.File(t, "deploy/hashkeep.service", "/usr/local/bin/hashkeep", tc.Binary())
	keys, backups := manual.Example(t, "docs/operations/install.md", "Key files"), manual.Example(t, "docs/operations/install.md", "A folder for backups")
	complaints := func(addition string) string {
		path := filepath.Join(t.TempDir(), "hashkeep.service")
		check(t, os.WriteFile(path, []byte(unit+addition), 0o644))
		out, err := exec.Command("systemd-analyze", "verify", "--man=no", path).CombinedOutput()
		if err != nil {
			return err.Error() + ": " + string(out)
		}
		return regexp.MustCompile(`.*hashkeep\.service.*`).FindString(string(out)) // the machine's own units may have flaws
	}
	if said := complaints(keys + backups); said != "" {
		t.Error(said)
	}
	if complaints(manual.Replace(t, keys, "LoadCredential", "LoadCredentials")) == "" {
		t.Error("a misspelt setting passed")
	}

	// Each path that the node is given is one that the unit has opened to it.
	help := run(t, "serve", "--help").succeeds().stdout
	for _, v := range regexp.MustCompile(`(HASHKEEP_\w+)=(%d/)?(\S+)`).FindAllStringSubmatch(keys+backups, -1) {
		contains(t, help, v[1])
		if v[2] != "" {
			contains(t, keys, "LoadCredential="+v[3]+":/")
		} else {
			contains(t, backups, "ReadWritePaths="+v[3]+"\n")
		}
	}
}
