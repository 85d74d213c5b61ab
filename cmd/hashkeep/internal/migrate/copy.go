// Package migrate reads keys from any Redis-compatible server and replays them
// as commands, into a node (import) or a stream (export).
//
// Memory is bounded however large a collection is: keys are read in groups of
// about groupBytes, and a collection that is larger goes page by page.
//
// Copy makes one scan. A Follower keeps a cluster equal to a source that is in use.
package migrate

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"hashkeep/cmd/hashkeep/internal/remote"
)

const (
	scanCount  = 500
	groupBytes = 1 << 20
	pageLength = 1000
	// guessedBytes stands in where the source refuses MEMORY USAGE.
	guessedBytes = 32 << 10
)

// Route sends one database of the source to one of the destination.
type Route struct{ From, To int }

// Tally counts what was copied. A key that a scan returns twice, as it may
// while the source changes, counts twice.
type Tally struct {
	Hashes           int64            `json:"hashes"`
	Fields           int64            `json:"fields"`
	Strings          int64            `json:"strings"`
	Sets             int64            `json:"sets"`
	SetMembers       int64            `json:"set_members"`
	SortedSets       int64            `json:"sorted_sets"`
	SortedSetMembers int64            `json:"sorted_set_members"`
	Lists            int64            `json:"lists"`
	ListItems        int64            `json:"list_items"`
	Streams          int64            `json:"streams"`
	StreamEntries    int64            `json:"stream_entries"`
	Groups           int64            `json:"groups"`
	PendingEntries   int64            `json:"pending_entries"`
	ExpiringKeys     int64            `json:"expiring_keys"`
	ExpiringFields   int64            `json:"expiring_fields"`
	Changed          int64            `json:"changed"` // gone, or of another type, by the time it was read
	Skipped          map[string]int64 `json:"skipped"` // keys by unsupported type
}

// AllDatabases routes each database that has keys to the one of the same number.
func AllDatabases(ctx context.Context, source *remote.Conn) ([]Route, error) {
	// On a Hashkeep follower this read brings INFO, which is local, up to date.
	if err := source.DBSize(ctx).Err(); err != nil {
		return nil, source.Explain(err)
	}
	info, err := source.Info(ctx, "keyspace")
	if err != nil {
		return nil, err
	}
	var routes []Route
	for _, db := range slices.Sorted(maps.Keys(keyCounts(info))) {
		routes = append(routes, Route{db, db})
	}
	return routes, nil
}

// keyCounts returns the number of keys in each database that INFO lists.
func keyCounts(info map[string]string) map[int]int64 {
	counts := map[int]int64{}
	for name, value := range info {
		if db, err := strconv.Atoi(strings.TrimPrefix(name, "db")); err == nil {
			counts[db] = leadingNumber(strings.TrimPrefix(value, "keys="))
		}
	}
	return counts
}

// leadingNumber reads a field of INFO up to its first comma, and gives 0 for a missing one.
func leadingNumber(field string) int64 {
	digits, _, _ := strings.Cut(field, ",")
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}

// Copy sends the routed databases of source to sink, calling progress as it goes.
func Copy(ctx context.Context, source *remote.Conn, routes []Route, sink Sink, progress func(Tally)) (Tally, error) {
	c := newCopier(source, sink)
	c.progress = progress
	err := c.learnCommands(ctx)
	for _, route := range routes {
		if err == nil {
			err = c.copyDatabase(ctx, route)
		}
	}
	return c.tally, err
}

type copier struct {
	source   *remote.Conn
	sink     Sink
	progress func(Tally)
	tally    Tally

	// mirror is for a caller that copies a key again whenever it changes. A key that
	// cannot be copied is then deleted, and a long string is read in pieces.
	mirror bool
	// skipped hears of each key of a type that the sink cannot take.
	skipped func(name, kind string)
	// horizon leaves out the fields that expire by then, in Unix milliseconds.
	horizon int64

	absoluteExpiry bool // the source has PEXPIRETIME (Redis 7.0)
	fieldExpiry    bool // the source has HPEXPIRETIME (Redis 7.4)
}

func newCopier(source *remote.Conn, sink Sink) *copier {
	return &copier{
		source: source, sink: sink, tally: Tally{Skipped: map[string]int64{}},
		progress: func(Tally) {}, skipped: func(string, string) {},
	}
}

// learnCommands tries commands instead of reading a version, which forks of Redis misstate.
func (c *copier) learnCommands(ctx context.Context) error {
	for _, probe := range []struct {
		known *bool
		args  []any
	}{
		{&c.absoluteExpiry, []any{"PEXPIRETIME", "k"}},
		{&c.fieldExpiry, []any{"HPEXPIRETIME", "k", "FIELDS", 1, "f"}},
	} {
		err := c.source.Do(ctx, probe.args...).Err()
		switch code := remote.Code(err); {
		case err == nil || code == "WRONGTYPE" || code == "MOVED":
			*probe.known = true
		case !strings.HasPrefix(err.Error(), "ERR unknown command"):
			return c.readError(err)
		}
	}
	// A node started with --reads local would otherwise answer from stale memory.
	if err := c.source.ReadWrite(ctx).Err(); err != nil && remote.Code(err) == "" {
		return c.readError(err)
	}
	return nil
}

func (c *copier) readError(err error) error {
	return fmt.Errorf("reading %s: %w", c.source.Target.Addr, c.source.Explain(err))
}

func (c *copier) copyDatabase(ctx context.Context, route Route) error {
	if err := c.source.Select(ctx, route.From).Err(); err != nil {
		return c.readError(err)
	}
	selected := false
	return c.scan(ctx, func(names []string) error {
		if !selected {
			selected = true
			c.sink.Queue("SELECT", strconv.Itoa(route.To))
		}
		return c.copyKeys(ctx, names)
	})
}

// scan passes the names in the selected database to visit, some at a time.
func (c *copier) scan(ctx context.Context, visit func(names []string) error) error {
	for cursor := uint64(0); ; {
		names, next, err := c.source.Scan(ctx, cursor, "", scanCount).Result()
		if err != nil {
			return c.readError(err)
		}
		if len(names) > 0 {
			if err := visit(names); err != nil {
				return err
			}
		}
		if cursor = next; cursor == 0 {
			return nil
		}
	}
}

// copyKeys copies keys of the selected database.
func (c *copier) copyKeys(ctx context.Context, names []string) error {
	keys, err := c.survey(ctx, names)
	if err != nil {
		return err
	}
	for len(keys) > 0 {
		n := groupLength(keys)
		if err := c.copyGroup(ctx, keys[:n]); err != nil {
			return err
		}
		keys = keys[n:]
	}
	return c.flush(ctx)
}

// drop deals with a key that was not copied.
func (c *copier) drop(name string) {
	if c.mirror {
		c.sink.Queue("DEL", name)
	}
}

func (c *copier) flush(ctx context.Context) error {
	if err := c.sink.Flush(ctx); err != nil {
		return err
	}
	c.progress(c.tally)
	return nil
}

// key is about to be copied.
type key struct {
	name  string
	kind  *collection // nil for a string
	bytes int64       // the source's estimate
}

// survey learns the type and size of each key, and drops those that the sink cannot take.
func (c *copier) survey(ctx context.Context, names []string) ([]key, error) {
	pipe := c.source.Pipeline()
	kinds, sizes := make([]*redis.StatusCmd, len(names)), make([]*redis.IntCmd, len(names))
	for i, name := range names {
		kinds[i], sizes[i] = pipe.Type(ctx, name), pipe.MemoryUsage(ctx, name)
	}
	_, _ = pipe.Exec(ctx) // each command holds its own error

	keys := make([]key, 0, len(names))
	for i, name := range names {
		kind, err := kinds[i].Result()
		switch of := collections[kind]; {
		case err != nil:
			return nil, c.readError(err)
		case kind == "string" || of == hashes || of != nil && c.sink.Level() >= 3 || of != nil && of != streams && c.sink.Level() == 2:
			keys = append(keys, key{name, of, cmp.Or(sizes[i].Val(), guessedBytes)})
		case kind == "none":
			c.tally.Changed++
			c.drop(name)
		default:
			c.tally.Skipped[kind]++
			c.skipped(name, kind)
			c.drop(name)
		}
	}
	return keys, nil
}

// groupLength returns how many of the first keys to read at once; at least one.
func groupLength(keys []key) int {
	var total int64
	for i, k := range keys {
		if total += k.bytes; total > groupBytes {
			return max(i, 1)
		}
	}
	return len(keys)
}
