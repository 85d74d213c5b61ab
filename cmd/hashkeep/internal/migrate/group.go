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
	count  int64            // how many elements to ask for at a time, or bytes of a mirrored string
	value  *redis.StringCmd // of a string
	page   page             // of a collection
	fields *redis.Cmd       // the expiries of a hash's page; nil if the source has none
	expiry *redis.Cmd
	readAt int64 // when expiry was answered, in Unix milliseconds
}

// copyGroup reads the strings and the first page of each collection together.
// Most collections end there.
func (c *copier) copyGroup(ctx context.Context, keys []key) error {
	group := make([]*reading, len(keys))
	for i, k := range keys {
		group[i] = &reading{key: k, count: pageLength}
		if k.kind == nil {
			group[i].count = min(k.bytes, groupBytes)
		} else if k.bytes > groupBytes {
			// A failure leaves the smallest page, and shows again when that is read.
			length, _ := c.source.Do(ctx, k.kind.length, k.name).Int64()
			group[i].count = min(max(length*groupBytes/k.bytes, 1), pageLength)
		}
	}
	c.read(ctx, 0, group...)

	for i, r := range group {
		group[i] = nil // or each key's last page would stay in memory
		copyValue := c.copyString
		if r.kind == streams {
			copyValue = c.copyStream
		} else if r.kind != nil {
			copyValue = c.copyCollection
		}
		err := copyValue(ctx, r)
		if errors.Is(err, errChanged) {
			c.tally.Changed++
			c.drop(r.name)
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
		switch {
		case r.kind == streams:
		case r.kind != nil:
			r.page = r.kind.read(ctx, pipe, r.name, cursor, r.count)
		case c.mirror:
			r.value = pipe.GetRange(ctx, r.name, int64(cursor), int64(cursor)+r.count-1)
		default:
			r.value = pipe.Get(ctx, r.name)
		}
		r.expiry, r.fields = pipe.Do(ctx, expiryCommand, r.name), nil
	}
	_, _ = pipe.Exec(ctx)

	for _, r := range group {
		r.readAt = time.Now().UnixMilli()
		if r.kind != hashes || !c.fieldExpiry {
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
		return r.readAt + at, nil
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

func (c *copier) copyString(ctx context.Context, r *reading) error {
	for offset := 0; ; {
		if err := c.check(r.value.Err()); err != nil {
			return err
		}
		at, err := c.deadline(r)
		if err != nil {
			return err
		}
		value := r.value.Val()
		c.queueText(r.name, value, offset == 0, at)
		if !c.mirror || int64(len(value)) < r.count {
			c.countDeadline(at)
			c.tally.Strings++
			return nil
		}
		if err := c.flush(ctx); err != nil {
			return err
		}
		offset, r.count = offset+len(value), groupBytes
		c.read(ctx, uint64(offset), r)
	}
}

// queueText writes in pieces, since a string can be longer than a request. Each brings
// the expiry along, so that an interrupted copy leaves nothing that stays forever.
func (c *copier) queueText(name, text string, begins bool, at int64) {
	from, piece := 0, max(c.sink.PayloadSize()-len(name), minPiece)
	if begins {
		set := []string{"SET", name, text[:min(piece, len(text))]}
		if at != persistent {
			set = append(set, "PXAT", strconv.FormatInt(at, 10))
		}
		c.sink.Queue(set...)
		from = piece
	}
	for ; from < len(text); from += piece {
		c.sink.Queue("APPEND", name, text[from:min(from+piece, len(text))])
		c.queueDeadline(name, at)
	}
}
