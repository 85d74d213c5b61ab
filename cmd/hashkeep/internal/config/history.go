package config

import (
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
)

// History bounds what a node keeps of its past.
type History struct {
	Keep  time.Duration // 0 for none
	Bytes option.Size   // 0 for a tenth of the free disk
	Dir   string        // empty for the data folder's own
}

func (s *Serve) historyFlags() []cli.Flag {
	const day = 24 * time.Hour
	return group("History",
		s.duration(&s.History.Keep, "history", day, 0, 3660*day, "how long a `TIME` this node can go back; 0s turns history off and deletes it"),
		s.budget(&s.History.Bytes, "history-bytes", "a tenth of the free disk", 16*option.KiB, 1024*option.TiB, "largest `SIZE` of the history"),
		option.AsPath(text(&s.History.Dir, "history-dir", "", "keep the history in `FOLDER` (default: history in the data folder)")),
	)
}
