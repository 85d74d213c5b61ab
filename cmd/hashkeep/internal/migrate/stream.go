package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"hashkeep/cmd/hashkeep/internal/remote"
)

// streams has no scan, since copyStream asks for all that it needs.
var streams = &collection{length: "XLEN"}

const zeroID = "0-0"

// askStream is a read of a stream. A group that has gone meanwhile has nothing more to tell.
func (c *copier) askStream(ctx context.Context, args ...any) (item, error) {
	command := c.source.do(ctx, args...)
	if remote.Code(command.Err()) == "NOGROUP" {
		return item{}, nil
	}
	return item{command.Val()}, c.check(command)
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
	groups, err := c.askStream(ctx, "XINFO", "GROUPS", r.name)
	if err == nil {
		err = c.copyGroups(ctx, r.name, groups.list(), at)
	}
	if err == nil {
		err = c.copyEntries(ctx, r, at)
	}
	if errors.Is(err, errChanged) {
		c.sink.Queue("DEL", r.name)
	} else if err == nil {
		c.queueGroupCounters(r.name, groups.list())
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

// queueGroupCounters comes last, since a group cannot have read more than its stream has had.
func (c *copier) queueGroupCounters(name string, groups []item) {
	for _, report := range groups {
		if read := report.field("entries-read"); read != "" {
			c.sink.Queue("XGROUP", "SETID", name, report.field("name"), report.field("last-delivered-id"), "ENTRIESREAD", read)
		}
	}
}

func (c *copier) copyGroups(ctx context.Context, name string, groups []item, at int64) error {
	for _, report := range groups {
		group := report.field("name")
		c.sink.Queue("XGROUP", "CREATE", name, group, report.field("last-delivered-id"), "MKSTREAM")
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
				return errors.New("XPENDING has an unknown form")
			}
			delivered := strconv.FormatInt(c.source.now()-leadingNumber(parts[2].text()), 10)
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
		r.page = newReply(ctx, r.room(), "XRANGE", r.name, start, last, "COUNT", r.count)
		c.source.run(ctx, r.page)
		if err := c.check(r.page); err != nil {
			return err
		} else if r.page.dropped {
			r.resize()
			continue
		}
		c.held += r.page.size
		entries, id := r.page.item().list(), ""
		for _, entry := range entries {
			parts := entry.list()
			if len(parts) < 2 {
				return errors.New("XRANGE has an unknown form")
			}
			id = parts[0].text()
			c.sink.Queue(append([]string{"XADD", r.name, id}, parts[1].words()...)...)
		}
		c.queueDeadline(r.name, at)
		if copied += int64(len(entries)); int64(len(entries)) < r.count || id == last {
			break
		}
		if err := c.flush(ctx); err != nil {
			return err
		}
		start = idAfter(id)
		r.advance(len(entries))
	}
	c.tally.StreamEntries += copied
	// Before Redis 7.0, a stream does not tell what it has had.
	added := max(leadingNumber(report.field("entries-added")), copied)
	c.sink.Queue("XSETID", r.name, last, "ENTRIESADDED", strconv.FormatInt(added, 10), "MAXDELETEDID", cmp.Or(report.field("max-deleted-entry-id"), zeroID))
	return nil
}

// groupChanges counts the source's calls of the commands that change a stream
// without its tracking saying so.
func groupChanges(info map[string]string) (total int64) {
	for name, stats := range info {
		switch command, _, _ := strings.Cut(strings.TrimPrefix(name, "cmdstat_"), "|"); command {
		case "xreadgroup", "xack", "xclaim", "xautoclaim", "xgroup", "xsetid":
			total += calls(stats)
		}
	}
	return total
}

// catchUpGroups copies all streams again if any such command has run since they were last read.
func (s *session) catchUpGroups(ctx context.Context) error {
	total := s.source.sum(groupChanges)
	if total == s.groupChanges || s.source.hashkeep {
		return nil
	}
	s.groupChanges = total
	for _, route := range s.routes {
		err := s.scan(ctx, s.source, route, func(names []string) error {
			found, err := choose(ctx, s.source, "TYPE", names, func(kind string) bool { return kind == "stream" })
			if err != nil {
				return err
			}
			return s.writer.copyKeys(ctx, found)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
