package migrate

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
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
	ExpiredKeys      int64            `json:"expired_keys,omitempty"` // in a file, and so left out
	ExpiredFields    int64            `json:"expired_fields,omitempty"`
	Changed          int64            `json:"changed"` // gone, or of another type, by the time it was read
	Skipped          map[string]int64 `json:"skipped"` // keys by unsupported type
}

// leadingNumber reads a field of INFO up to its first comma, and gives 0 for a missing one.
func leadingNumber(field string) int64 {
	digits, _, _ := strings.Cut(field, ",")
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}

// calls reads a line of INFO commandstats.
func calls(stats string) int64 { return leadingNumber(strings.TrimPrefix(stats, "calls=")) }

type copier struct {
	source   *Side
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
	// held is the bytes of the pages that were read alone since the last flush.
	held int64
}

func newCopier(source *Side, sink Sink) *copier {
	return &copier{
		source: source, sink: sink, tally: Tally{Skipped: map[string]int64{}},
		progress: func(Tally) {}, skipped: func(string, string) {},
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
	c.held = 0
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
	var commands []redis.Cmder
	kinds, sizes := make([]*redis.StatusCmd, len(names)), make([]*redis.IntCmd, len(names))
	for i, name := range names {
		// So many samples make the size exact for a key of one page, and cost less than reading that.
		kinds[i], sizes[i] = redis.NewStatusCmd(ctx, "TYPE", name), redis.NewIntCmd(ctx, "MEMORY", "USAGE", name, "SAMPLES", pageLength)
		commands = append(commands, kinds[i], sizes[i])
	}
	c.source.run(ctx, commands...)

	keys := make([]key, 0, len(names))
	for i, name := range names {
		switch kind, err := kinds[i].Result(); {
		case err != nil:
			return nil, c.source.failure(kinds[i])
		case holds(c.sink.Level(), kind):
			keys = append(keys, key{name, collections[kind], cmp.Or(sizes[i].Val(), guessedBytes)})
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
