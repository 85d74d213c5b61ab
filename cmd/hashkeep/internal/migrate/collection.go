package migrate

import (
	"context"
	"errors"
	"strconv"
)

// collection is a type whose keys are copied page by page.
type collection struct {
	length, scan, add string // commands
	width             int    // words in an element
	scored            bool   // a page has each member before its score, and add wants it after
	counters          func(*Tally) (keys, elements *int64)
}

var hashes = &collection{
	length: "HLEN", scan: "HSCAN", add: "HSET", width: 2,
	counters: func(t *Tally) (_, _ *int64) { return &t.Hashes, &t.Fields },
}

var lists = &collection{
	length: "LLEN", add: "RPUSH", width: 1,
	counters: func(t *Tally) (_, _ *int64) { return &t.Lists, &t.ListItems },
}

// collections is indexed by the reply to TYPE.
var collections = map[string]*collection{
	"hash":   hashes,
	"list":   lists,
	"stream": streams,
	"set": {
		length: "SCARD", scan: "SSCAN", add: "SADD", width: 1,
		counters: func(t *Tally) (_, _ *int64) { return &t.Sets, &t.SetMembers },
	},
	// A score stays the text that the source printed, which names its double exactly.
	"zset": {
		length: "ZCARD", scan: "ZSCAN", add: "ZADD", width: 2, scored: true,
		counters: func(t *Tally) (_, _ *int64) { return &t.SortedSets, &t.SortedSetMembers },
	},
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
		c.queuePage(r.key, r.words, expiries)
		c.queueDeadline(r.name, at)
		if r.next == 0 {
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
			length := c.source.do(ctx, r.kind.length, r.name)
			if err := c.check(length); err != nil {
				return err
			}
			left = 2 * (leadingNumber(item{length.Val()}.text()) + pageLength) * int64(r.kind.width)
		}
		if left -= int64(len(r.words)); c.mirror && left < 0 {
			return errChanged
		}
		r.advance(len(r.words) / r.kind.width)
		c.readAlone(ctx, r.next, r)
	}
}

// checkPage returns the deadlines of the key and of the fields that were just read.
func (c *copier) checkPage(r *reading) (at int64, fields []int64, err error) {
	if err := c.check(r.page); err != nil {
		return 0, nil, err
	}
	if at, err = c.deadline(r); err != nil || r.fields == nil {
		return at, nil, err
	}
	if err := c.check(r.fields); err != nil {
		return 0, nil, err
	}
	if fields, _ = r.fields.Int64Slice(); len(fields) != len(r.words)/2 {
		return 0, nil, errChanged
	}
	for i, fieldAt := range fields {
		if fieldAt < 0 {
			continue
		}
		if fields[i] = shifted(fieldAt, r.origin); fields[i] <= c.horizon {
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
