package migrate

import (
	"context"
	"slices"
	"strconv"

	"hashkeep/cmd/hashkeep/internal/rdb"
)

// commandBytes is about the memory that a queued command takes beside its arguments.
const commandBytes = 256

// loader turns the records of an RDB file into commands.
//
// Only an empty stream can take pending entries that have since been deleted, and a file
// has a stream's entries first. So takeGroups has a pass over the file before takeData.
type loader struct {
	*copier
	scope  Scope
	now    int64 // what has expired by then is left out, in both passes alike
	db     int   // the selected one
	queued int   // about the bytes that wait to be sent

	key      rdb.Key
	wanted   bool
	begun    bool     // the key's old value is replaced
	words    []string // of the elements that are not queued yet
	expiries []int64
	group    string
	consumer string
}

// send flushes the sink, also in the middle of a key.
func (l *loader) send(ctx context.Context) error {
	l.queueElements()
	l.queued = 0
	return l.flush(ctx)
}

func (l *loader) queue(args ...string) {
	l.sink.Queue(args...)
	l.weigh(commandBytes, args...)
}

func (l *loader) weigh(overhead int, words ...string) {
	for l.queued += overhead; len(words) > 0; words = words[1:] {
		l.queued += len(words[0]) + framingBytes
	}
}

func (l *loader) expired(at int64) bool { return at != rdb.Never && at <= l.now }

// beginKey counts a key that is in scope but cannot be copied in tally.
func (l *loader) beginKey(k rdb.Key, tally *Tally) {
	l.endKey()
	i := slices.IndexFunc(l.scope.Routes, func(r Route) bool { return r.From == k.DB })
	switch l.key = k; {
	case i < 0 || !l.scope.matches(k.Name):
	case l.expired(k.Deadline):
		tally.ExpiredKeys++
	case !holds(l.sink.Level(), k.Type):
		tally.Skipped[k.Type]++
	default:
		if l.wanted = true; l.db != l.scope.Routes[i].To {
			l.db = l.scope.Routes[i].To
			l.queue("SELECT", strconv.Itoa(l.db))
		}
	}
}

// endKey gives a stream its deadline only now, since the commands that build it need it to exist.
func (l *loader) endKey() {
	if l.queueElements(); l.begun {
		l.countDeadline(l.key.Deadline)
		switch kind := collections[l.key.Type]; kind {
		case nil:
			l.tally.Strings++
		case streams:
			l.queueDeadline(l.key.Name, l.key.Deadline)
			l.tally.Streams++
		default:
			keys, _ := kind.counters(&l.tally)
			*keys++
		}
	}
	l.wanted, l.begun = false, false
}

// takeGroups makes each stream anew, with its groups and no entries.
func (l *loader) takeGroups(r rdb.Record) {
	name := l.key.Name
	if k, isKey := r.(rdb.Key); isKey {
		if l.endKey(); collections[k.Type] == streams {
			l.beginKey(k, &Tally{Skipped: map[string]int64{}}) // takeData counts it
		}
		if l.wanted {
			l.queue("DEL", k.Name)
			l.queueStandIns(k.Name, []string{"0-1"}, func() { l.weigh(3 * commandBytes) })
		}
	}
	if !l.wanted {
		return
	}
	switch r := r.(type) {
	case rdb.Group:
		l.group = r.Name
		l.queue("XGROUP", "CREATE", name, r.Name, r.Last.String())
		l.tally.Groups++
	case rdb.Consumer:
		l.consumer = string(r)
		l.queue("XGROUP", "CREATECONSUMER", name, l.group, l.consumer)
	case rdb.Pending:
		id := r.ID.String()
		l.queueStandIns(name, []string{id}, func() {
			l.queue("XCLAIM", name, l.group, l.consumer, "0", id, "FORCE", "JUSTID",
				"RETRYCOUNT", strconv.FormatUint(r.Deliveries, 10), "TIME", strconv.FormatInt(r.DeliveredAt, 10))
		})
		l.weigh(3 * commandBytes)
		l.tally.PendingEntries++
	}
}

// takeData writes all that takeGroups has not.
func (l *loader) takeData(r rdb.Record) {
	if k, isKey := r.(rdb.Key); isKey {
		l.beginKey(k, &l.tally)
	}
	if !l.wanted {
		return
	}
	switch name := l.key.Name; r := r.(type) {
	case rdb.Text:
		l.queueText(name, string(r), !l.begun, l.key.Deadline)
		l.weigh(commandBytes, name, string(r))
		l.begun = true
	case rdb.Element:
		l.addElement(r)
	case rdb.Entry:
		l.queue(append([]string{"XADD", name, r.ID.String()}, r.Words...)...)
		l.tally.StreamEntries++
	case rdb.Stream:
		l.queue("XSETID", name, r.Last.String(), "ENTRIESADDED", strconv.FormatUint(r.Added, 10), "MAXDELETEDID", r.MaxDeleted.String())
		l.begun = true
	case rdb.Group:
		l.queue("XGROUP", "SETID", name, r.Name, r.Last.String(), "ENTRIESREAD", strconv.FormatInt(r.Read, 10))
	}
}

func (l *loader) addElement(e rdb.Element) {
	if l.expired(e.Deadline) {
		l.tally.ExpiredFields++
		return
	}
	if !l.begun {
		l.begun = true
		l.queue("DEL", l.key.Name)
		l.weigh(commandBytes, l.key.Name)
	}
	words := []string{e.Name, e.Value}[:collections[l.key.Type].width]
	l.words, l.expiries = append(l.words, words...), append(l.expiries, e.Deadline)
	if l.weigh(0, words...); e.Deadline != rdb.Never {
		l.weigh(commandBytes, l.key.Name, e.Name)
	}
	if len(l.expiries) == pageLength {
		l.queueElements()
	}
}

// queueElements sets the key's deadline after every page, as copyCollection does.
func (l *loader) queueElements() {
	if len(l.words) > 0 {
		l.queuePage(key{name: l.key.Name, kind: collections[l.key.Type]}, l.words, l.expiries)
		l.queueDeadline(l.key.Name, l.key.Deadline)
		l.words, l.expiries = nil, nil
	}
}
