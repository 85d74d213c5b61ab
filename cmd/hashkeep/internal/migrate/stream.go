package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/cmd/hashkeep/internal/remote"
)

// streams has no read, since copyStream asks for all that it needs.
var streams = &collection{length: "XLEN"}

const zeroID = "0-0"

// item is a part of a reply. One of the wrong shape reads as empty.
type item struct{ value any }

func (it item) list() (items []item) {
	values, _ := it.value.([]any)
	for _, value := range values {
		items = append(items, item{value})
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

// field returns the text behind a name in a report, or "".
func (it item) field(name string) string {
	for pairs := it.list(); len(pairs) > 1; pairs = pairs[2:] {
		if pairs[0].text() == name {
			return pairs[1].text()
		}
	}
	return ""
}

// askStream is a read of a stream. A group that has gone meanwhile has nothing more to tell.
func (c *copier) askStream(ctx context.Context, args ...any) (item, error) {
	switch value, err := c.source.Do(ctx, args...).Result(); {
	case remote.Code(err) == "NOGROUP":
		return item{}, nil
	case err != nil && err.Error() == "ERR no such key":
		return item{}, errChanged
	default:
		return item{value}, c.check(err)
	}
}

// idAfter does what "(" does, which Redis has only from 6.2 on.
func idAfter(id string) string {
	first, second, _ := strings.Cut(id, "-")
	ms, _ := strconv.ParseUint(first, 10, 64)
	seq, _ := strconv.ParseUint(second, 10, 64)
	if seq == math.MaxUint64 {
		ms++
	}
	return fmt.Sprint(ms, "-", seq+1)
}

// copyStream reads the groups before the entries. So if the source is in use, an
// entry may be delivered again, but no group passes one that was not copied.
func (c *copier) copyStream(ctx context.Context, r *reading) (err error) {
	at, err := c.deadline(r)
	if err != nil {
		return err
	}
	c.sink.Queue("DEL", r.name)
	c.queueStandIns(r.name, []string{"0-1"}, func() {}) // makes the key, even if the stream is empty
	c.queueDeadline(r.name, at)
	if err = c.copyGroups(ctx, r.name, at); err == nil {
		err = c.copyEntries(ctx, r, at)
	}
	if errors.Is(err, errChanged) {
		c.sink.Queue("DEL", r.name)
	} else if err == nil {
		c.countDeadline(at)
		c.tally.Streams++
	}
	return err
}

// queueStandIns gives an empty stream entries with those IDs for as long as during lasts.
// An entry can be made pending only while it exists, but may be pending after it was deleted.
func (c *copier) queueStandIns(name string, ids []string, during func()) {
	for _, id := range ids {
		c.sink.Queue("XADD", name, id, "", "")
	}
	during()
	c.sink.Queue("XTRIM", name, "MAXLEN", "0")
	c.sink.Queue("XSETID", name, zeroID)
}

func (c *copier) copyGroups(ctx context.Context, name string, at int64) error {
	groups, err := c.askStream(ctx, "XINFO", "GROUPS", name)
	if err != nil {
		return err
	}
	for _, report := range groups.list() {
		group := report.field("name")
		c.sink.Queue("XGROUP", "CREATE", name, group, report.field("last-delivered-id"), "MKSTREAM", "ENTRIESREAD", cmp.Or(report.field("entries-read"), "-1"))
		c.queueDeadline(name, at)
		c.tally.Groups++
		consumers, err := c.askStream(ctx, "XINFO", "CONSUMERS", name, group)
		if err != nil {
			return err
		}
		for _, consumer := range consumers.list() {
			c.sink.Queue("XGROUP", "CREATECONSUMER", name, group, consumer.field("name"))
		}
		if err := c.copyPending(ctx, name, group); err != nil {
			return err
		}
	}
	return nil
}

// copyPending stops at the last entry that was pending when it began.
func (c *copier) copyPending(ctx context.Context, name, group string) error {
	summary, err := c.askStream(ctx, "XPENDING", name, group)
	if err != nil || len(summary.list()) < 3 {
		return err
	}
	for start, end := zeroID, summary.list()[2].text(); end != ""; {
		page, err := c.askStream(ctx, "XPENDING", name, group, start, end, pageLength)
		if err != nil {
			return err
		}
		var ids []string
		var claims [][]string
		for _, pending := range page.list() {
			parts := pending.list()
			if len(parts) < 4 {
				return c.readError(errors.New("XPENDING has an unknown form"))
			}
			delivered := strconv.FormatInt(time.Now().UnixMilli()-leadingNumber(parts[2].text()), 10)
			ids = append(ids, parts[0].text())
			claims = append(claims, []string{"XCLAIM", name, group, parts[1].text(), "0", parts[0].text(), "FORCE", "JUSTID", "RETRYCOUNT", parts[3].text(), "TIME", delivered})
		}
		c.queueStandIns(name, ids, func() {
			for _, claim := range claims {
				c.sink.Queue(claim...)
			}
		})
		if c.tally.PendingEntries += int64(len(ids)); len(ids) < pageLength || ids[len(ids)-1] == end {
			break
		}
		if err := c.flush(ctx); err != nil {
			return err
		}
		start = idAfter(ids[len(ids)-1])
	}
	return nil
}

// copyEntries stops at the last ID that the stream had when it began, however fast that grows.
func (c *copier) copyEntries(ctx context.Context, r *reading, at int64) error {
	report, err := c.askStream(ctx, "XINFO", "STREAM", r.name)
	if err != nil {
		return err
	}
	last, copied := report.field("last-generated-id"), int64(0)
	for start := zeroID; ; {
		page, err := c.askStream(ctx, "XRANGE", r.name, start, last, "COUNT", r.count)
		if err != nil {
			return err
		}
		entries, id := page.list(), ""
		for _, entry := range entries {
			parts := entry.list()
			if len(parts) < 2 {
				return c.readError(errors.New("XRANGE has an unknown form"))
			}
			id = parts[0].text()
			command := []string{"XADD", r.name, id}
			for _, word := range parts[1].list() {
				command = append(command, word.text())
			}
			c.sink.Queue(command...)
		}
		c.queueDeadline(r.name, at)
		if copied += int64(len(entries)); int64(len(entries)) < r.count || id == last {
			break
		}
		if err := c.flush(ctx); err != nil {
			return err
		}
		start = idAfter(id)
	}
	c.tally.StreamEntries += copied
	// Before Redis 7.0, a stream does not tell what it has had.
	added := max(leadingNumber(report.field("entries-added")), copied)
	c.sink.Queue("XSETID", r.name, last, "ENTRIESADDED", strconv.FormatInt(added, 10), "MAXDELETEDID", cmp.Or(report.field("max-deleted-entry-id"), zeroID))
	return nil
}

// groupChanges counts the source's calls of the commands that change a stream
// without its tracking saying so.
func groupChanges(info map[string]string) (calls int64) {
	for name, stats := range info {
		switch command, _, _ := strings.Cut(strings.TrimPrefix(name, "cmdstat_"), "|"); command {
		case "xreadgroup", "xack", "xclaim", "xautoclaim", "xgroup", "xsetid":
			calls += leadingNumber(strings.TrimPrefix(stats, "calls="))
		}
	}
	return calls
}

// catchUpGroups copies all streams again if any such command has run since they were last read.
func (s *session) catchUpGroups(ctx context.Context) error {
	calls := groupChanges(s.info)
	if calls == s.groupChanges || s.tracker.replicated {
		return nil
	}
	s.groupChanges = calls
	for _, route := range s.Routes {
		err := s.scan(ctx, s.fromSource, route, func(names []string) error {
			pipe, kinds := s.source.Pipeline(), make([]*redis.StatusCmd, len(names))
			for i, name := range names {
				kinds[i] = pipe.Type(ctx, name)
			}
			if _, err := pipe.Exec(ctx); err != nil {
				return s.fromSource.readError(err)
			}
			var found []string
			for i, name := range names {
				if kinds[i].Val() == "stream" {
					found = append(found, name)
				}
			}
			return s.writer.copyKeys(ctx, found)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
