package migrate

import (
	"context"
	"math"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

const (
	// pageRoom bounds the replies to one round of reads, whatever the source estimated.
	pageRoom = 4 * groupBytes
	// noBound is the room for what cannot be asked for in parts.
	noBound = math.MaxInt
	// errorBytes of any reply are kept, so that no error is dropped.
	errorBytes = 512
)

// reply is a command whose answer is counted as it arrives, and dropped if there is no room for it.
type reply struct {
	*redis.RawWriteToCmd
	room    *int // shared by the replies of one round
	raw     strings.Builder
	size    int64
	dropped bool
}

func newReply(ctx context.Context, room *int, args ...any) *reply {
	r := &reply{room: room}
	r.RawWriteToCmd = redis.NewRawWriteToCmd(ctx, (*replyWriter)(r), args...)
	return r
}

type replyWriter reply

func (w *replyWriter) Write(p []byte) (int, error) {
	if w.size += int64(len(p)); w.dropped || w.size > errorBytes && len(p) > *w.room {
		*w.room += w.raw.Len()
		w.raw.Reset()
		w.dropped = true
		return len(p), nil
	}
	*w.room -= len(p)
	return w.raw.Write(p)
}

// settle turns an error that was answered into the command's, and readies it to be sent again.
func (r *reply) settle() {
	text, failed := strings.CutPrefix(r.raw.String(), "-")
	if !failed || r.Err() != nil {
		return
	}
	r.raw.Reset()
	r.size = 0
	// A node refuses to build a reply that is too large.
	if strings.Contains(text, "--max-reply-bytes") && *r.room <= pageRoom {
		r.size, r.dropped = pageRoom, true
		return
	}
	r.SetErr(replyError(strings.TrimSpace(text)))
}

// item returns the answer. Its strings share the reply's memory.
func (r *reply) item() item {
	if r.Err() != nil || r.dropped {
		return item{}
	}
	value, _ := parseValue(r.raw.String())
	return item{value}
}

// parseValue reads RESP2 whose lengths go-redis has checked. Numbers stay text.
func parseValue(text string) (value any, rest string) {
	line, rest, _ := strings.Cut(text, "\r\n")
	n, _ := strconv.Atoi(line[1:])
	switch kind := line[0]; {
	case kind != '$' && kind != '*':
		return line[1:], rest
	case n < 0:
		return nil, rest
	case kind == '$':
		return rest[:n], rest[n+len("\r\n"):]
	}
	values := make([]any, n)
	for i := range values {
		values[i], rest = parseValue(rest)
	}
	return values, rest
}

// item is a part of a reply. One of the wrong shape reads as empty.
type item struct{ value any }

func (it item) list() []item {
	values, _ := it.value.([]any)
	items := make([]item, len(values))
	for i, value := range values {
		items[i] = item{value}
	}
	return items
}

func (it item) text() string {
	if n, isNumber := it.value.(int64); isNumber {
		return strconv.FormatInt(n, 10)
	}
	text, _ := it.value.(string)
	return text
}

func (it item) words() []string {
	values, _ := it.value.([]any)
	words := make([]string, len(values))
	for i, value := range values {
		words[i] = item{value}.text()
	}
	return words
}

// part returns what stands behind a name in a report.
func (it item) part(name string) item {
	for pairs := it.list(); len(pairs) > 1; pairs = pairs[2:] {
		if pairs[0].text() == name {
			return pairs[1]
		}
	}
	return item{}
}

func (it item) field(name string) string { return it.part(name).text() }
