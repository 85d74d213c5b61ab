package migrate

import (
	"context"
	"strings"

	"hashkeep/internal/glob"
)

// Source is what a plain import reads: a server, or a file.
type Source interface {
	// Databases returns those that have keys, in order.
	Databases(ctx context.Context) ([]int, error)
	// Problems says, in a sentence each, what the source holds or does that would not work in a cluster.
	Problems(ctx context.Context) ([]string, error)
	// Copy sends the keys in scope to sink, calling progress as it goes.
	Copy(ctx context.Context, scope Scope, sink Sink, progress func(Tally)) (Tally, error)
}

// Scope is the keys to copy.
type Scope struct {
	Routes []Route
	Match  string // a pattern as for KEYS, or "" for all
}

func (s Scope) matches(name string) bool {
	return s.Match == "" || glob.Match([]byte(s.Match), []byte(name))
}

// prefix returns what every name that matches begins with.
func (s Scope) prefix() string {
	if i := strings.IndexAny(s.Match, `*?[\`); i >= 0 {
		return s.Match[:i]
	}
	return s.Match
}
