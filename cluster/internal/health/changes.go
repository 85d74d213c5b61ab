package health

import (
	"slices"

	"hashkeep/internal/admin"
	"hashkeep/internal/journal"
)

func find(c admin.Cluster, id string) (m admin.Member, found bool) {
	if i := slices.IndexFunc(c.Members, func(m admin.Member) bool { return m.ID == id }); i >= 0 {
		return c.Members[i], true
	}
	return m, false
}

// Date gives each member that does not answer the time since which that is so. now is in Unix milliseconds.
func Date(c *admin.Cluster, before admin.Cluster, now int64) {
	for i := range c.Members {
		m := &c.Members[i]
		if old, _ := find(before, m.ID); !m.Reachable && old.DownSince != 0 {
			m.DownSince = old.DownSince
		} else if !m.Reachable {
			m.DownSince = now
		}
	}
}

// NoteChanges records what has happened to the members from one status to the next.
func NoteChanges(events *journal.Journal, before, after admin.Cluster) {
	for _, m := range after.Members {
		switch old, known := find(before, m.ID); {
		case !known && len(before.Members) > 0:
			events.Note(journal.Plain, m.ID+" became a member")
		case old.Reachable && !m.Reachable:
			events.Note(journal.Bad, m.ID+" went down")
		case known && !old.Reachable && m.Reachable:
			events.Note(journal.Good, m.ID+" is up")
		}
	}
	for _, m := range before.Members {
		if _, stays := find(after, m.ID); !stays {
			events.Note(journal.Plain, m.ID+" is no longer a member")
		}
	}
}
