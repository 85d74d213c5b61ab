package fsm

import (
	"bytes"
	"fmt"
	"math"

	"hashkeep/internal/backup"
	"hashkeep/internal/chunked"
)

const (
	// A restore that is silent for this many milliseconds is given up.
	stagingPatience = 5 * 60 * 1000
	maxTokenSize    = 128

	errNotEmpty  = "NOTEMPTY the cluster has data, which a restore replaces only with FORCE"
	errNoStaging = "ERR no restore is in progress under this token: it has ended, timed out, or been replaced by another"
)

// staging is a backup on its way in. It is replicated state, so that the
// restore outlives a change of leader, but no command sees it before COMMIT.
type staging struct {
	token    []byte
	force    bool
	deadline int64
	decoder  backup.Decoder
	loader   loader
}

func (s *staging) clone() *staging {
	c := *s
	c.decoder.Unread = chunked.Append(nil, s.decoder.Unread)
	return &c
}

func restore(x *executor, args [][]byte) {
	step, token := args[1], args[2]
	s := x.state.staging
	if s != nil && !bytes.Equal(s.token, token) {
		s = nil
	}
	switch data, commit := isWord(step, "data") && len(args) == 5, isWord(step, "commit") && len(args) == 3; {
	case isWord(step, "begin") && (len(args) == 3 || len(args) == 4 && isWord(args[3], "force")):
		x.beginRestore(token, len(args) == 4)
	case isWord(step, "abort") && len(args) == 3:
		if s != nil {
			x.state.staging = nil
		}
		x.ok()
	case !data && !commit:
		x.fail(errSyntax)
	case s == nil:
		x.fail(errNoStaging)
	case data:
		x.stage(s, args[3], args[4])
	default:
		x.commitRestore(s)
	}
}

func (x *executor) hasKeys() bool {
	for i := range x.state.dbs {
		if x.liveKeys(&x.state.dbs[i]) > 0 {
			return true
		}
	}
	return false
}

func (x *executor) stagingDeadline() int64 {
	return min(x.now, math.MaxInt64-stagingPatience) + stagingPatience
}

// beginRestore replaces any earlier staging, whose client may be dead.
func (x *executor) beginRestore(token []byte, force bool) {
	switch {
	case len(token) > maxTokenSize:
		x.fail(fmt.Sprintf("ERR the token is longer than %d bytes", maxTokenSize))
	case !force && x.hasKeys():
		x.fail(errNotEmpty)
	default:
		x.state.staging = &staging{token: bytes.Clone(token), force: force, deadline: x.stagingDeadline()}
		x.ok()
	}
}

func (x *executor) stage(s *staging, offsetArg, data []byte) {
	offset, ok := x.intArg(offsetArg)
	if !ok {
		return
	}
	if uint64(offset) != s.decoder.Size() {
		x.fail(fmt.Sprintf("ERR wrong offset %d: the restore has %d bytes so far", offset, s.decoder.Size()))
		return
	}
	if len(data) > backup.PieceSize {
		x.fail(fmt.Sprintf("ERR DATA takes at most %d bytes a call", backup.PieceSize))
		return
	}
	s.deadline, s.loader.gen, s.loader.offset = x.stagingDeadline(), x.store.gen, x.state.clock.Offset
	err := s.decoder.Feed(data, func(rec *backup.Record) error {
		rec.B = 0 // Versions are the restoring cluster's to give.
		return s.loader.load(rec)
	})
	s.loader.closeKey()
	switch limit := x.store.maxMemory; {
	case err != nil:
		x.state.staging = nil
		x.fail("ERR " + err.Error())
	case limit > 0 && uint64(s.loader.dbs.bytes()) > limit:
		x.state.staging = nil
		x.fail("OOM the backup holds more data than --max-memory allows")
	default:
		x.ok()
	}
}

func (x *executor) commitRestore(s *staging) {
	if err := s.decoder.Finish(); err != nil {
		x.fail("ERR " + err.Error())
		return
	}
	if !s.force && x.hasKeys() {
		x.fail(errNotEmpty)
		return
	}
	x.state.dbs, x.state.staging = s.loader.dbs, nil
	x.state.versions.restored(s.decoder.Size()) // A field takes more than a byte.
	x.store.allChanged()
	x.ok()
}
