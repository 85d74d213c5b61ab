package migrate

import (
	"context"
	"errors"
	"strconv"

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
	count  int64 // how many elements to ask for at a time, or bytes of a mirrored string
	length int64 // the elements yet to be read, if the key is large; bytes then counts down too
	page   *reply
	words  []string   // of the page; a string is one
	next   uint64     // the cursor of the next page, or 0
	fields *redis.Cmd // the expiries of a hash's page; nil if the source has none
	expiry *redis.Cmd
	origin int64 // what to add to an expiry for a deadline on the reference clock
}

// copyGroup reads the strings and the first page of each collection together.
// Most collections end there.
func (c *copier) copyGroup(ctx context.Context, keys []key) error {
	group := make([]*reading, len(keys))
	for i, k := range keys {
		r := &reading{key: k, count: pageLength}
		if group[i] = r; k.kind == nil {
			r.count = min(k.bytes, groupBytes)
		} else if k.bytes > groupBytes {
			// A failure leaves the smallest page, and shows again when that is read.
			r.length, _ = c.source.do(ctx, k.kind.length, k.name).Int64()
			r.count = min(max(r.length*groupBytes/k.bytes, 1), pageLength)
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
		if r.page != nil && r.page.dropped {
			r.resize()
			c.readAlone(ctx, 0, r)
		}
		err := copyValue(ctx, r)
		if errors.Is(err, errChanged) {
			c.tally.Changed++
			c.drop(r.name)
		} else if err != nil {
			return err
		}
		if c.held > groupBytes {
			if err := c.flush(ctx); err != nil {
				return err
			}
		}
	}
	return c.flush(ctx)
}

// room returns the room for a page that is read alone.
func (r *reading) room() *int {
	if r.kind == nil || r.count == 1 {
		return new(noBound)
	}
	return new(pageRoom)
}

// resize goes by the size of the last page, and by that of the rest if the source has told it.
func (r *reading) resize() {
	if r.kind == nil {
		return
	}
	r.count = min(r.count*groupBytes/max(r.page.size, 1), 2*r.count, pageLength)
	if r.bytes > groupBytes && r.length > 0 {
		r.count = min(r.count, r.length*groupBytes/r.bytes)
	}
	r.count = max(r.count, 1)
}

// advance prepares for the page behind one of so many elements.
func (r *reading) advance(elements int) {
	r.length, r.bytes = r.length-int64(elements), r.bytes-r.page.size
	r.resize()
}

// readAlone asks for ever smaller pages until one fits.
func (c *copier) readAlone(ctx context.Context, cursor uint64, r *reading) {
	for c.read(ctx, cursor, r); r.page.dropped; c.read(ctx, cursor, r) {
		r.resize()
	}
	c.held += r.page.size
}

// read fetches a value or the page at cursor for each key, then the expiries.
// Each command holds its own error.
func (c *copier) read(ctx context.Context, cursor uint64, group ...*reading) {
	room, absolute, ofKey, ofFields := new(pageRoom), c.source.tellsDeadlines(), "PTTL", "HPTTL"
	if len(group) == 1 {
		room = group[0].room()
	}
	if absolute {
		ofKey, ofFields = "PEXPIRETIME", "HPEXPIRETIME"
	}
	var commands []redis.Cmder
	for _, r := range group {
		if r.kind != streams {
			r.page = newReply(ctx, room, c.request(r, cursor)...)
			commands = append(commands, r.page)
		}
		r.expiry, r.fields = redis.NewCmd(ctx, ofKey, r.name), nil
		commands = append(commands, r.expiry)
	}
	c.source.run(ctx, commands...)

	commands = nil
	for _, r := range group {
		if r.origin = c.source.now(); absolute {
			r.origin = -c.source.holder(r.name).ahead
		}
		if r.parse(cursor); r.kind == hashes && c.source.fieldExpiry && len(r.words) > 0 {
			args := []any{ofFields, r.name, "FIELDS", len(r.words) / 2}
			for i := 0; i < len(r.words); i += 2 {
				args = append(args, r.words[i])
			}
			r.fields = redis.NewCmd(ctx, args...)
			commands = append(commands, r.fields)
		}
	}
	c.source.run(ctx, commands...)
}

func (c *copier) request(r *reading, cursor uint64) []any {
	last := int64(cursor) + r.count - 1
	switch {
	case r.kind == nil && c.inPieces():
		return []any{"GETRANGE", r.name, cursor, last}
	case r.kind == nil:
		return []any{"GET", r.name}
	case r.kind == lists:
		return []any{"LRANGE", r.name, cursor, last}
	}
	return []any{r.kind.scan, r.name, cursor, "COUNT", r.count}
}

// parse takes the page at cursor apart. That of a list is an index.
func (r *reading) parse(cursor uint64) {
	if r.words, r.next = nil, 0; r.kind == streams {
		return
	}
	switch page := r.page.item(); {
	case page.value == nil:
	case r.kind == nil:
		r.words = []string{page.text()}
	case r.kind == lists:
		if r.words = page.words(); int64(len(r.words)) == r.count {
			r.next = cursor + uint64(r.count)
		}
	default:
		if parts := page.list(); len(parts) == 2 {
			r.words = parts[1].words()
			r.next, _ = strconv.ParseUint(parts[0].text(), 10, 64)
		}
	}
}

var errChanged = errors.New("the key changed while it was read")

// check sorts a read's failure into errChanged and those that end the copy.
func (c *copier) check(command redis.Cmder) error {
	switch err := command.Err(); {
	case err == nil:
		return nil
	case errors.Is(err, redis.Nil) || remote.Code(err) == "WRONGTYPE" || err.Error() == "ERR no such key":
		return errChanged
	default:
		return c.source.failure(command)
	}
}

// deadline returns when the key expires in Unix milliseconds, or persistent.
func (c *copier) deadline(r *reading) (int64, error) {
	if err := c.check(r.expiry); err != nil {
		return 0, err
	}
	switch at, err := r.expiry.Int64(); {
	case err != nil || at == persistent:
		return at, err
	case at == missing:
		return 0, errChanged
	default:
		return shifted(at, r.origin), nil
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

// inPieces reports whether strings are read so. Below level 2 a node has no GETRANGE.
func (c *copier) inPieces() bool { return c.mirror && c.source.level >= 2 }

func (c *copier) copyString(ctx context.Context, r *reading) error {
	for offset := 0; ; {
		if err := c.check(r.page); err != nil {
			return err
		} else if len(r.words) == 0 {
			return errChanged
		}
		at, err := c.deadline(r)
		if err != nil {
			return err
		}
		value := r.words[0]
		c.queueText(r.name, value, offset == 0, at)
		if !c.inPieces() || int64(len(value)) < r.count {
			c.countDeadline(at)
			c.tally.Strings++
			return nil
		}
		if err := c.flush(ctx); err != nil {
			return err
		}
		offset, r.count = offset+len(value), groupBytes
		c.readAlone(ctx, uint64(offset), r)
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
