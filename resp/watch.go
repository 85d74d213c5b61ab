package resp

import (
	"fmt"
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/resp/internal/guard"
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

// addWatches adds keys without tokens, and reports whether they all fit.
func (c *conn) addWatches(keys [][]byte) bool {
	if c.watches == nil {
		c.watches = &watchSet{tokens: map[watchedKey]int64{}}
	}
	w, cfg := c.watches, &c.srv.cfg
	for _, key := range keys {
		k := watchedKey{c.db, string(key)}
		if _, known := w.tokens[k]; known {
			continue
		}
		if len(w.tokens) >= cfg.MaxRequestArgs || w.bytes+len(key)+watchOverhead > cfg.MaxRequestBytes {
			w.overflowed = true
			return false
		}
		w.tokens[k] = noToken
		w.bytes += len(key) + watchOverhead
		w.unread++
	}
	return true
}

func (c *conn) watch(args [][]byte) {
	if c.tx != nil && !c.tx.refused {
		c.out.Error("ERR WATCH inside MULTI is not allowed")
		return
	}
	if !c.addWatches(args[1:]) {
		c.out.Error(fmt.Sprintf("ERR a connection watches at most %d keys and %d bytes (--max-request-args, --max-request-bytes)",
			c.srv.cfg.MaxRequestArgs, c.srv.cfg.MaxRequestBytes))
		return
	}
	// A key that is watched again keeps its first token.
	keys := slices.DeleteFunc(slices.Clone(args[1:]), func(key []byte) bool {
		return c.watches.tokens[watchedKey{c.db, string(key)}] != noToken
	})
	c.answer(c.readTokens(keys))
}

// readTokens is linearizable even under READONLY, and later local reads are at
// least as new: otherwise EXEC could pass on a value that was already stale.
func (c *conn) readTokens(keys [][]byte) error {
	if len(keys) == 0 {
		return nil
	}
	req := batch.Request{Client: c.id, MaxReply: uint64(1024 + 2*watchOverhead*len(keys))}
	for i := range keys {
		op := batch.Op{Kind: batch.Watch, DB: c.db, Args: keys[i : i+1]}
		req.Ops = op.Append(req.Ops)
	}
	reply, err := c.srv.node.Read(nil, req)
	if err != nil {
		return err
	}
	c.seenIndex = max(c.seenIndex, reply.Index)
	for _, key := range keys {
		var line []byte
		line, reply.RESP = wire.Cut(reply.RESP)
		token, ok := int64(0), len(line) > 3 && line[0] == ':'
		if ok {
			token, ok = guard.ParseInt(line[1 : len(line)-2])
		}
		if !ok {
			return fmt.Errorf("cannot watch: the store answered %q", line)
		}
		if k := (watchedKey{c.db, string(key)}); c.watches.tokens[k] == noToken {
			c.watches.tokens[k] = token
			c.watches.unread--
		}
	}
	return nil
}

func (c *conn) unwatch([][]byte) {
	c.watches = nil
	c.out.OK()
}
