package migrate

import (
	"context"
	"errors"
	"strconv"

	"github.com/redis/go-redis/v9"
)

// collection is a type whose keys are copied page by page.
type collection struct {
	length, add string // commands
	width       int    // words in an element
	scored      bool   // a page has each member before its score, and add wants it after
	read        func(ctx context.Context, pipe redis.Pipeliner, name string, cursor uint64, count int64) page
	counters    func(*Tally) (keys, elements *int64)
}

// page is the reply to a read.
type page interface {
	Err() error
	// Val returns the words of the elements, and the next cursor or 0 at the end.
	Val() (words []string, cursor uint64)
}

var hashes = &collection{
	length: "HLEN", add: "HSET", width: 2, read: scanning(redis.Pipeliner.HScan),
	counters: func(t *Tally) (_, _ *int64) { return &t.Hashes, &t.Fields },
}

// collections is indexed by the reply to TYPE.
var collections = map[string]*collection{
	"hash":   hashes,
	"stream": streams,
	"set": {
		length: "SCARD", add: "SADD", width: 1, read: scanning(redis.Pipeliner.SScan),
		counters: func(t *Tally) (_, _ *int64) { return &t.Sets, &t.SetMembers },
	},
	// A score stays the text that the source printed, which names its double exactly.
	"zset": {
		length: "ZCARD", add: "ZADD", width: 2, scored: true, read: scanning(redis.Pipeliner.ZScan),
		counters: func(t *Tally) (_, _ *int64) { return &t.SortedSets, &t.SortedSetMembers },
	},
	"list": {
		length: "LLEN", add: "RPUSH", width: 1, read: readRange,
		counters: func(t *Tally) (_, _ *int64) { return &t.Lists, &t.ListItems },
	},
}

func scanning(scan func(redis.Pipeliner, context.Context, string, uint64, string, int64) *redis.ScanCmd) func(context.Context, redis.Pipeliner, string, uint64, int64) page {
	return func(ctx context.Context, pipe redis.Pipeliner, name string, cursor uint64, count int64) page {
		return scan(pipe, ctx, name, cursor, "", count)
	}
}

// listPage makes a scan of LRANGE, with an index as its cursor.
type listPage struct {
	*redis.StringSliceCmd
	from, count int64
}

func readRange(ctx context.Context, pipe redis.Pipeliner, name string, cursor uint64, count int64) page {
	from := int64(cursor)
	return listPage{pipe.LRange(ctx, name, from, from+count-1), from, count}
}

func (p listPage) Val() ([]string, uint64) {
	items := p.StringSliceCmd.Val()
	if int64(len(items)) < p.count {
		return items, 0
	}
	return items, uint64(p.from + p.count)
}

// copyCollection sets the key's expiry after every page: the copy may be interrupted,
// and if the expiry passes between two pages, the second makes a new key.
func (c *copier) copyCollection(ctx context.Context, r *reading) error {
	var left int64 // words, after which the key must have grown
	for first := true; ; first = false {
		at, expiries, err := c.checkPage(r)
		if errors.Is(err, errChanged) && !first {
			c.sink.Queue("DEL", r.name) // the pages so far
		}
		if err != nil {
			return err
		}
		if first {
			c.sink.Queue("DEL", r.name)
		}
		words, cursor := r.page.Val()
		c.queuePage(r.key, words, expiries)
		c.queueDeadline(r.name, at)
		if cursor == 0 {
			c.countDeadline(at)
			keys, _ := r.kind.counters(&c.tally)
			*keys++
			return nil
		}
		if err := c.flush(ctx); err != nil {
			return err
		}
		// A key that grows faster than it is read would hold up all others for ever.
		if c.mirror && first {
			length, err := c.source.Do(ctx, r.kind.length, r.name).Int64()
			if err != nil {
				return c.check(err)
			}
			left = 2 * (length + pageLength) * int64(r.kind.width)
		}
		if left -= int64(len(words)); c.mirror && left < 0 {
			return errChanged
		}
		c.read(ctx, cursor, r)
	}
}

// checkPage returns the deadlines of the key and of the fields that were just read.
func (c *copier) checkPage(r *reading) (at int64, fields []int64, err error) {
	if err := c.check(r.page.Err()); err != nil {
		return 0, nil, err
	}
	if at, err = c.deadline(r); err != nil || r.fields == nil {
		return at, nil, err
	}
	if fields, err = r.fields.Int64Slice(); err != nil {
		return 0, nil, c.check(err)
	}
	if pairs, _ := r.page.Val(); len(fields) != len(pairs)/2 {
		return 0, nil, errChanged
	}
	for i, fieldAt := range fields {
		if fieldAt >= 0 && fieldAt <= c.horizon {
			fields[i] = missing
		}
	}
	return at, fields, nil
}

// queuePage writes one page, in commands of the size that the sink takes. Only a hash has expiries.
func (c *copier) queuePage(k key, words []string, expiries []int64) {
	_, elements := k.kind.counters(&c.tally)
	command, size := []string{k.kind.add, k.name}, len(k.name)
	for i := range len(words) / k.kind.width {
		if expiries != nil && expiries[i] == missing {
			continue
		}
		element, elementSize := words[i*k.kind.width:][:k.kind.width], 0
		if k.kind.scored {
			element = []string{element[1], element[0]}
		}
		for _, word := range element {
			elementSize += len(word) + framingBytes
		}
		if len(command) > 2 && size+elementSize > c.sink.PayloadSize() {
			c.sink.Queue(command...)
			command, size = []string{k.kind.add, k.name}, len(k.name)
		}
		command, size = append(command, element...), size+elementSize
		*elements++
	}
	if len(command) > 2 {
		c.sink.Queue(command...)
	}
	for i, at := range expiries {
		if at >= 0 {
			c.sink.Queue("HPEXPIREAT", k.name, strconv.FormatInt(at, 10), "FIELDS", "1", words[2*i])
			c.tally.ExpiringFields++
		}
	}
}
