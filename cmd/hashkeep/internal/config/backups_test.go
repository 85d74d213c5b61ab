package config

import (
	"strings"
	"testing"
)

func TestBackupMistakes(t *testing.T) {
	for line, want := range map[string]string{
		"--backup-every 24h":               "--backup-every needs a folder",
		"--backup-keep 3":                  "--backup-keep needs a folder",
		"--backup-dir b --backup-keep 0":   "from 1 to",
		"--backup-dir b --backup-every 0s": "from 1s to",
	} {
		if _, err := parse(t, line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestBackupsWithinTheDataFolder(t *testing.T) {
	for dir, want := range map[string]bool{"data/n1": true, "./data/n1/backups": true, "data/n10": false, "data": false, "/backups": false} {
		if got := (Backups{Dir: dir}).Within("data/n1"); got != want {
			t.Errorf("%s: got %t", dir, got)
		}
	}
}
