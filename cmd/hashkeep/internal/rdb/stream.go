package rdb

import "math"

const (
	idBytes = 16
	// maxEntryFields is more than one request can bring to a node or a Redis.
	maxEntryFields = 1 << 20
	errStream      = damage("a stream contradicts itself")
)

// The flags of an entry.
const (
	deleted = 1 << iota
	usualFields
)

func (in *input) rawID() ID { return ID{in.bigEndian(8), in.bigEndian(8)} }

func (in *input) shortID() ID { return ID{in.length(), in.length()} }

// streamSoFar is what a stream's entries must agree with.
type streamSoFar struct {
	last    ID
	entries uint64
}

// stream reads one of Redis 5.0, 7.0 or 7.2, which are the forms 1, 2 and 3.
func (d *decoder) stream(form int) {
	var seen streamSoFar
	d.repeat(func() { d.streamPart(&seen) })
	length := d.length()
	s := Stream{Last: d.shortID(), Added: length}
	if form > 1 {
		d.shortID() // the first
		s.MaxDeleted, s.Added = d.shortID(), d.length()
	}
	d.require(length == seen.entries && seen.last.compare(s.Last) <= 0 && s.Added <= math.MaxInt64, errStream)
	// Redis 7.0's XSETID could leave these behind, and would now refuse them.
	if s.Added = max(s.Added, length); s.Last.compare(s.MaxDeleted) < 0 {
		s.MaxDeleted = s.Last
	}
	d.emit(s)
	d.repeat(func() { d.group(form) })
}

// streamPart reads entries whose IDs are given as distances from one base, and which may share their fields.
func (d *decoder) streamPart(seen *streamSoFar) {
	key, size := d.open()
	d.require(size == idBytes, errStream)
	base, p := key.rawID(), d.listpack()
	p.number() // of the entries that are left
	p.number() // and of those that are deleted
	fields := d.entryCount(p)
	usual := d.entryWords(fields, func(int64) string { return p.word() })
	d.require(p.number() == 0, errStream)

	for word, found := p.next(); found; word, found = p.next() {
		flags := p.parse(word)
		e := Entry{ID: ID{base.Ms + uint64(p.number()), base.Seq + uint64(p.number())}}
		if flags&usualFields == 0 {
			e.Words = d.entryWords(2*d.entryCount(p), func(int64) string { return p.word() })
		} else {
			e.Words = d.entryWords(2*fields, func(i int64) string {
				if i%2 == 1 {
					return p.word()
				} else if d.skims {
					return ""
				}
				return usual[i/2]
			})
		}
		p.number() // of the entry's words, for those who read backwards
		if flags&deleted == 0 {
			d.require(seen.last.compare(e.ID) < 0, errStream)
			seen.last, seen.entries = e.ID, seen.entries+1
			d.emit(e)
		}
	}
}

func (d *decoder) entryCount(p pack) int64 {
	n := p.number()
	d.require(n > 0 && n <= maxEntryFields, errStream)
	return n
}

// entryWords gathers n words, unless the decoder skims.
func (d *decoder) entryWords(n int64, word func(i int64) string) (words []string) {
	for i := int64(0); i < n && d.ok(); i++ {
		if w := word(i); !d.skims {
			words = append(words, w)
		}
	}
	return words
}

// group joins the group's list of deliveries with each consumer's list of IDs.
func (d *decoder) group(form int) {
	g := Group{Name: d.string(), Last: d.shortID(), Read: -1}
	if form > 1 {
		g.Read = int64(d.length())
	}
	d.require(g.Read >= -1, errStream)
	d.emit(g)

	all := deliveries{state: d.state, inMemory: d.deliveriesInMemory}
	defer all.close()
	d.repeat(func() { all.add(Pending{d.rawID(), int64(d.littleEndian(8)), d.length()}) })
	unowned := all.count
	d.repeat(func() {
		d.emit(Consumer(d.string()))
		if d.skip(8); form > 2 { // when it was last seen, and last active
			d.skip(8)
		}
		var last ID
		d.repeat(func() {
			pending, found := all.find(d.rawID())
			d.require(found && last.compare(pending.ID) < 0, errStream)
			last, unowned = pending.ID, unowned-1
			d.emit(pending)
		})
	})
	d.require(unowned == 0, errStream)
}
