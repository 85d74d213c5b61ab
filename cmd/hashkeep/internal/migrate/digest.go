package migrate

import (
	"context"
	"hash/maphash"
	"math"
	"strconv"
)

// digest stands for a key's value, however that was paged or ordered.
type digest struct {
	content
	deadline int64 // in Unix milliseconds, or persistent
	text     maphash.Hash
}

type content struct {
	command  string // that makes such a value
	elements int64
	sum      uint64
}

var digestSeed = maphash.MakeSeed()

// digestSink takes a copier's commands, and keeps only a digest of each key that they make.
type digestSink struct {
	keys  map[string]*digest
	level int
}

// read returns the digests of those of names that exist where c reads.
func (s *digestSink) read(ctx context.Context, c *copier, names []string) (map[string]*digest, error) {
	s.keys = make(map[string]*digest, len(names))
	return s.keys, c.copyKeys(ctx, names)
}

func (s *digestSink) Level() int { return s.level }

func (s *digestSink) PayloadSize() int { return groupBytes }

func (s *digestSink) Flush(context.Context) error { return nil }

func (s *digestSink) Queue(args ...string) {
	command, name, words := args[0], keyOf(args), args[2:]
	d := s.keys[name]
	switch {
	case command == "DEL":
		delete(s.keys, name)
		return
	case d == nil && command == "PEXPIREAT": // of a hash whose fields so far are all left out
		return
	case d == nil || command == "SET":
		d = &digest{content: content{command: command}, deadline: persistent}
		d.text.SetSeed(digestSeed)
		s.keys[name] = d
	}
	switch command {
	case "SET", "APPEND":
		_, _ = d.text.WriteString(words[0])
		d.sum = d.text.Sum64()
		if len(words) > 1 { // PXAT
			d.deadline = leadingNumber(words[2])
		}
	case "PEXPIREAT":
		d.deadline = leadingNumber(words[0])
	case "HPEXPIREAT":
		d.add(element{name: words[3], number: uint64(leadingNumber(words[0]))})
	case "RPUSH":
		for _, item := range words {
			d.add(element{value: item, number: uint64(d.elements)})
		}
	case "SADD":
		for _, member := range words {
			d.add(element{name: member})
		}
	case "HSET":
		for i := 0; i < len(words); i += 2 {
			d.add(element{name: words[i], value: words[i+1]})
		}
	case "ZADD":
		for i := 0; i < len(words); i += 2 {
			d.add(element{name: words[i+1], number: scoreBits(words[i])})
		}
	case "XADD", "XTRIM", "XSETID", "XGROUP", "XREADGROUP", "XCLAIM":
		if command == "XCLAIM" { // the time of a delivery is known only roughly
			args = args[:len(args)-1]
		}
		for _, word := range args {
			d.add(element{value: word, number: uint64(d.elements)})
		}
	default:
		panic("no digest of " + command)
	}
}

type element struct {
	name, value string
	number      uint64
}

func (d *digest) add(e element) {
	// Each part is hashed alone, so that no byte can move from one to the next unseen.
	parts := [...]uint64{maphash.String(digestSeed, e.name), maphash.String(digestSeed, e.value), e.number}
	d.elements++
	d.sum += maphash.Comparable(digestSeed, parts)
}

// scoreBits reads a score, which servers print in different ways. A packed sorted set has no -0.
func scoreBits(text string) uint64 {
	score, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil:
		return maphash.String(digestSeed, text)
	case score == 0:
		return 0
	}
	return math.Float64bits(score)
}
