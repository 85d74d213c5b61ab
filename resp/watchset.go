package resp

import (
	"fmt"
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/resp/internal/wire"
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

// add returns w, or a new set if that is nil, with keys added without tokens. It
// reports whether they all fit.
func (w *watchSet) add(db byte, keys [][]byte, cfg *Config) (_ *watchSet, fit bool) {
	if w == nil {
		w = &watchSet{tokens: map[watchedKey]int64{}}
	}
	for _, key := range keys {
		k := watchedKey{db, string(key)}
		if _, known := w.tokens[k]; known {
			continue
		}
		if len(w.tokens) >= cfg.MaxRequestArgs || w.bytes+len(key)+watchOverhead > cfg.MaxRequestBytes {
			w.overflowed = true
			return w, false
		}
		w.tokens[k] = noToken
		w.bytes += len(key) + watchOverhead
		w.unread++
	}
	return w, true
}

// readTokens gets tokens, through read, for those of keys that have none: a key
// that is watched again keeps its first.
func (w *watchSet) readTokens(db byte, keys [][]byte, read func(batch.Request) ([]byte, error)) error {
	keys = slices.DeleteFunc(slices.Clone(keys), func(key []byte) bool { return w.tokens[watchedKey{db, string(key)}] != noToken })
	if len(keys) == 0 {
		return nil
	}
	req := batch.Request{MaxReply: uint64(1024 + 2*watchOverhead*len(keys))}
	for i := range keys {
		op := batch.Op{Kind: batch.Watch, DB: db, Args: keys[i : i+1]}
		req.Ops = op.Append(req.Ops)
	}
	replies, err := read(req)
	if err != nil {
		return err
	}
	for _, key := range keys {
		var line []byte
		line, replies = wire.Cut(replies)
		token, ok := int64(0), len(line) > 3 && line[0] == ':'
		if ok {
			token, ok = codec.ParseInt(line[1 : len(line)-2])
		}
		if !ok {
			return fmt.Errorf("cannot watch: the store answered %q", line)
		}
		if k := (watchedKey{db, string(key)}); w.tokens[k] == noToken {
			w.tokens[k] = token
			w.unread--
		}
	}
	return nil
}
