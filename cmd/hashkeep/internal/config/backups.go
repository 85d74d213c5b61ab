package config

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
)

// Backups is the schedule of a node's backups.
type Backups struct {
	Dir   string // empty for no schedule
	Every time.Duration
	Keep  int
}

func (s *Serve) backupFlags() []cli.Flag {
	const day = 24 * time.Hour
	details := []cli.Flag{
		s.duration(&s.Backups.Every, "backup-every", day, time.Second, 366*day, "`TIME` between scheduled backups"),
		s.count(&s.Backups.Keep, "backup-keep", 7, 1, 100000, "keep this node's newest `N` scheduled backups"),
	}
	s.checks = append(s.checks, func() error {
		for _, flag := range details {
			if flag.IsSet() && s.Backups.Dir == "" {
				return fmt.Errorf("--%s needs a folder for the backups; add --backup-dir FOLDER", flag.Names()[0])
			}
		}
		return nil
	})
	return append(group("Backups", option.AsPath(text(&s.Backups.Dir, "backup-dir", "", "save scheduled backups in `FOLDER` (default: none)"))), group("Backups", details...)...)
}

// Within reports whether the backups go into the folder dir, judging by names alone.
func (b Backups) Within(dir string) bool {
	outer, _ := filepath.Abs(dir) // without a working folder, no relative path works
	inner, _ := filepath.Abs(b.Dir)
	way, err := filepath.Rel(outer, inner)
	return err == nil && filepath.IsLocal(way)
}
