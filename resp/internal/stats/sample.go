package stats

import (
	"cmp"
	"hash/maphash"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"hashkeep/internal/admin"
)

const (
	maxSampleItems = 16 << 10 // commands and keys together
	maxSampleKeys  = 128      // of one command
	maxSampleBytes = 200      // of one key
)

var keySeed = maphash.MakeSeed()

// Sample is a fair and bounded sample of commands. Each draws a random lot, and
// is kept if that has none of the mask's bits. Whenever the sample is full, the
// mask gains a bit, which halves both the sample and the chance to enter it.
// The zero value is empty.
type Sample struct {
	mask atomic.Uint64

	mu    sync.Mutex
	picks []pick
	items int
}

type pick struct {
	lot    uint64
	client admin.Client
	writes bool
	keys   []sampledKey
}

type sampledKey struct {
	db    byte
	begin string
	hash  uint64 // tells apart long keys that begin alike; 0 for a whole one
}

// Draw reports whether a command is to be added, with the lot. It takes no lock.
func (s *Sample) Draw() (lot uint64, wanted bool) {
	lot = rand.Uint64()
	return lot, lot&s.mask.Load() == 0
}

// Add takes a command that Draw wanted.
func (s *Sample) Add(lot uint64, client admin.Client, writes bool, db byte, keys [][]byte) {
	p := pick{lot: lot, client: client, writes: writes}
	for _, key := range keys[:min(len(keys), maxSampleKeys)] {
		k := sampledKey{db: db, begin: string(key[:min(len(key), maxSampleBytes)])}
		if len(key) > maxSampleBytes {
			k.hash = maphash.Bytes(keySeed, key) | 1
		}
		p.keys = append(p.keys, k)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if lot&s.mask.Load() != 0 {
		return
	}
	s.picks, s.items = append(s.picks, p), s.items+1+len(p.keys)
	for s.items > maxSampleItems {
		s.halve()
	}
}

func (s *Sample) halve() {
	mask := s.mask.Load()<<1 | 1
	s.mask.Store(mask)
	s.picks, s.items = slices.DeleteFunc(s.picks, func(p pick) bool { return p.lot&mask != 0 }), 0
	for _, p := range s.picks {
		s.items += 1 + len(p.keys)
	}
}

// Busiest returns the n keys and the n clients that have most commands.
func (s *Sample) Busiest(n int) admin.Busiest {
	s.mu.Lock()
	picks, oneIn := slices.Clone(s.picks), s.mask.Load()+1
	s.mu.Unlock()
	plus := func(l admin.Load, p pick) admin.Load {
		if l.Commands += oneIn; p.writes {
			l.Writes += oneIn
		}
		return l
	}
	keys, clients := map[sampledKey]admin.Load{}, map[uint64]admin.BusyClient{}
	for _, p := range picks {
		clients[p.client.ID] = admin.BusyClient{Client: p.client, Load: plus(clients[p.client.ID].Load, p)}
		for _, k := range p.keys {
			keys[k] = plus(keys[k], p)
		}
	}
	b := admin.Busiest{OneIn: oneIn, Commands: oneIn * uint64(len(picks)), Keys: []admin.BusyKey{}, Clients: []admin.BusyClient{}}
	for k, load := range keys {
		name := AppendEscaped(nil, []byte(k.begin))
		if k.hash != 0 {
			name = append(name, "..."...)
		}
		b.Keys = append(b.Keys, admin.BusyKey{DB: k.db, Key: string(name), Load: load})
	}
	b.Clients = slices.AppendSeq(b.Clients, maps.Values(clients))
	slices.SortFunc(b.Keys, func(x, y admin.BusyKey) int {
		return cmp.Or(cmp.Compare(y.Commands, x.Commands), strings.Compare(x.Key, y.Key), cmp.Compare(x.DB, y.DB))
	})
	slices.SortFunc(b.Clients, func(x, y admin.BusyClient) int {
		return cmp.Or(cmp.Compare(y.Commands, x.Commands), cmp.Compare(x.ID, y.ID))
	})
	b.Keys, b.Clients = b.Keys[:min(n, len(b.Keys))], b.Clients[:min(n, len(b.Clients))]
	return b
}

// AppendEscaped appends text in printable ASCII, as redis-cli reads it between double quotes.
func AppendEscaped(dst, text []byte) []byte {
	const special, letters, digits = "\\\"\n\r\t\a\b", `\"nrtab`, "0123456789abcdef"
	for _, b := range text {
		if i := strings.IndexByte(special, b); i >= 0 {
			dst = append(dst, '\\', letters[i])
		} else if b < ' ' || b > '~' {
			dst = append(dst, '\\', 'x', digits[b>>4], digits[b&15])
		} else {
			dst = append(dst, b)
		}
	}
	return dst
}
