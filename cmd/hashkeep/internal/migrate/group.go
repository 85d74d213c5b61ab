package migrate

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/cmd/hashkeep/internal/remote"
)

// Redis's answers about an expiry, other than a time.
const (
	persistent = -1
	missing    = -2
)

// minPiece keeps a string moving however long its key is.
const minPiece = 64

// reading is a key on its way through.
type reading struct {
	key
	count  int64            // the COUNT of its HSCANs
	value  *redis.StringCmd // of a string
	page   *redis.ScanCmd   // of a hash
	fields *redis.Cmd       // the expiries of page's fields; nil if the source has none
	expiry *redis.Cmd
}

// copyGroup reads the strings and the first page of each hash together. Most
// hashes end there.
func (c *copier) copyGroup(ctx context.Context, keys []key) error {
	group := make([]*reading, len(keys))
	for i, k := range keys {
		group[i] = &reading{key: k, count: pageFields}
		if k.hash && k.bytes > groupBytes {
			// A failure leaves the smallest page, and shows again when that is read.
			fields := c.source.HLen(ctx, k.name).Val()
			group[i].count = min(max(fields*groupBytes/k.bytes, 1), pageFields)
		}
	}
	c.read(ctx, 0, group...)

	for _, r := range group {
		copyValue := c.copyString
		if r.hash {
			copyValue = c.copyHash
		}
		err := copyValue(ctx, r)
		if errors.Is(err, errChanged) {
			c.tally.Changed++
		} else if err != nil {
			return err
		}
	}
	return c.flush(ctx)
}

// read fetches a value or the page at cursor for each key, then the expiries.
// Each command holds its own error.
func (c *copier) read(ctx context.Context, cursor uint64, group ...*reading) {
	expiryCommand := "PTTL"
	if c.absoluteExpiry {
		expiryCommand = "PEXPIRETIME"
	}
	pipe := c.source.Pipeline()
	for _, r := range group {
		if r.hash {
			r.page = pipe.HScan(ctx, r.name, cursor, "", r.count)
		} else {
			r.value = pipe.Get(ctx, r.name)
		}
		r.expiry, r.fields = pipe.Do(ctx, expiryCommand, r.name), nil
	}
	_, _ = pipe.Exec(ctx)

	for _, r := range group {
		if !r.hash || !c.fieldExpiry {
			continue
		}
		if pairs, _ := r.page.Val(); len(pairs) > 0 {
			args := []any{"HPEXPIRETIME", r.name, "FIELDS", len(pairs) / 2}
			for i := 0; i < len(pairs); i += 2 {
				args = append(args, pairs[i])
			}
			r.fields = pipe.Do(ctx, args...)
		}
	}
	_, _ = pipe.Exec(ctx)
}

var errChanged = errors.New("the key changed while it was read")

// check sorts a read's failure into errChanged and those that end the copy.
func (c *copier) check(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, redis.Nil) || remote.Code(err) == "WRONGTYPE":
		return errChanged
	default:
		return c.readError(err)
	}
}

// deadline returns when the key expires in Unix milliseconds, or persistent.
func (c *copier) deadline(r *reading) (int64, error) {
	at, err := r.expiry.Int64()
	switch {
	case err != nil:
		return 0, c.check(err)
	case at == missing:
		return 0, errChanged
	case at == persistent || c.absoluteExpiry:
		return at, nil
	default:
		return time.Now().UnixMilli() + at, nil
	}
}

func (c *copier) queueDeadline(name string, at int64) {
	if at != persistent {
		c.sink.Queue("PEXPIREAT", name, strconv.FormatInt(at, 10))
	}
}

func (c *copier) countDeadline(at int64) {
	if at != persistent {
		c.tally.ExpiringKeys++
	}
}

func (c *copier) copyString(_ context.Context, r *reading) error {
	if err := c.check(r.value.Err()); err != nil {
		return err
	}
	at, err := c.deadline(r)
	if err != nil {
		return err
	}
	// In pieces, since a string can be longer than a request. Each brings the
	// expiry along, so that an interrupted copy leaves nothing that stays forever.
	value, piece := r.value.Val(), max(c.sink.PayloadSize()-len(r.name), minPiece)
	set := []string{"SET", r.name, value[:min(piece, len(value))]}
	if at != persistent {
		set = append(set, "PXAT", strconv.FormatInt(at, 10))
	}
	c.sink.Queue(set...)
	for from := piece; from < len(value); from += piece {
		c.sink.Queue("APPEND", r.name, value[from:min(from+piece, len(value))])
		c.queueDeadline(r.name, at)
	}
	c.countDeadline(at)
	c.tally.Strings++
	return nil
}

// copyHash sets the key's expiry after every page: the copy may be interrupted,
// and if the expiry passes between two pages, the second makes a new hash.
func (c *copier) copyHash(ctx context.Context, r *reading) error {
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
		pairs, cursor := r.page.Val()
		c.queueFields(r.name, pairs, expiries)
		c.queueDeadline(r.name, at)
		if cursor == 0 {
			c.countDeadline(at)
			c.tally.Hashes++
			return nil
		}
		if err := c.flush(ctx); err != nil {
			return err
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
	return at, fields, nil
}

// queueFields writes one page, in commands of the size that the sink takes.
func (c *copier) queueFields(name string, pairs []string, expiries []int64) {
	command, size := []string{"HSET", name}, len(name)
	for i := 0; i < len(pairs); i += 2 {
		if expiries != nil && expiries[i/2] == missing {
			continue
		}
		pairSize := len(pairs[i]) + len(pairs[i+1]) + 2*framingBytes
		if len(command) > 2 && size+pairSize > c.sink.PayloadSize() {
			c.sink.Queue(command...)
			command, size = []string{"HSET", name}, len(name)
		}
		command, size = append(command, pairs[i], pairs[i+1]), size+pairSize
		c.tally.Fields++
	}
	if len(command) > 2 {
		c.sink.Queue(command...)
	}
	for i, at := range expiries {
		if at >= 0 {
			c.sink.Queue("HPEXPIREAT", name, strconv.FormatInt(at, 10), "FIELDS", "1", pairs[2*i])
			c.tally.ExpiringFields++
		}
	}
}
