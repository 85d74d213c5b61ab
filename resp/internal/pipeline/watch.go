package pipeline

import (
	"bytes"
	"fmt"
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

type watchedKey struct {
	db  byte
	key string
}

// watchSet holds a connection's watched keys, each with the token that the
// state machine gave for it. The state machine itself keeps no watchers.
type watchSet struct {
	tokens     map[watchedKey]int64
	bytes      int
	unread     int  // keys whose token is noToken
	overflowed bool // some key is missing altogether
}

const (
	noToken       = -1
	watchOverhead = 16 // bytes of a guard, or of its token's reply, beside the key
)

// incomplete reports whether a WATCH failed, so that EXEC must abort.
func (w *watchSet) incomplete() bool { return w.unread > 0 || w.overflowed }

func (w *watchSet) appendGuards(ops []byte) []byte {
	for k, token := range w.tokens {
		op := batch.Op{Kind: batch.Guard, DB: k.db, N: uint64(token), Args: [][]byte{[]byte(k.key)}}
		ops = op.Append(ops)
	}
	return ops
}

// Watched returns the number of watched keys, and the bytes that they take.
func (s *Session) Watched() (keys, bytes int) {
	if s.watches == nil {
		return 0, 0
	}
	return len(s.watches.tokens), s.watches.bytes
}

// Unwatch forgets the watched keys.
func (s *Session) Unwatch() { s.watches = nil }

// AddWatches watches keys without tokens, so that EXEC aborts unless Watch reads those.
func (p *Pipeline) AddWatches(keys [][]byte) error {
	if p.watches == nil {
		p.watches = &watchSet{tokens: map[watchedKey]int64{}}
	}
	w, limit := p.watches, p.Config
	for _, key := range keys {
		k := watchedKey{p.DB, string(key)}
		if _, known := w.tokens[k]; known {
			continue
		}
		if len(w.tokens) >= limit.MaxArgs || w.bytes+len(key)+watchOverhead > limit.MaxBytes {
			w.overflowed = true
			return fmt.Errorf("a connection watches at most %d keys and %d bytes (--max-request-args, --max-request-bytes)", limit.MaxArgs, limit.MaxBytes)
		}
		w.tokens[k] = noToken
		w.bytes += len(key) + watchOverhead
		w.unread++
	}
	return nil
}

// tokenRead is linearizable even under READONLY, and later local reads are at
// least as new: otherwise EXEC could pass on a value that was already stale.
var tokenRead = &Batch{Fresh: true}

// Watch watches keys. One that is watched again keeps its first token.
func (p *Pipeline) Watch(keys [][]byte) error {
	if err := p.AddWatches(keys); err != nil {
		return err
	}
	w := p.watches
	keys = slices.DeleteFunc(slices.Clone(keys), func(key []byte) bool { return w.tokens[watchedKey{p.DB, string(key)}] != noToken })
	if len(keys) == 0 {
		return nil
	}
	req := p.request(nil, 1024+2*watchOverhead*len(keys))
	for i := range keys {
		op := batch.Op{Kind: batch.Watch, DB: p.DB, Args: keys[i : i+1]}
		req.Ops = op.Append(req.Ops)
	}
	replies, err := p.Node.Read(nil, req, tokenRead, false)
	if err != nil {
		return err
	}
	for _, key := range keys {
		reply, _ := replies.Next()
		token, ok := codec.ParseInt(bytes.Trim(reply, ":\r\n"))
		if !ok {
			return fmt.Errorf("cannot watch: the store answered %q", reply)
		}
		if k := (watchedKey{p.DB, string(key)}); w.tokens[k] == noToken {
			w.tokens[k] = token
			w.unread--
		}
	}
	return nil
}
