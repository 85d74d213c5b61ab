package commands

import (
	"fmt"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/backup"
)

const (
	maxTokenSize = 128

	errNotEmpty  = "NOTEMPTY the cluster has data, which a restore replaces only with FORCE"
	errNoStaging = "ERR no restore is in progress under this token: it has ended, timed out, or been replaced by another"
)

func restore(x *Context, args [][]byte) {
	step, token := args[1], args[2]
	s := x.Staging(token)
	switch data, commit := isWord(step, "data") && len(args) == 5, isWord(step, "commit") && len(args) == 3; {
	case isWord(step, "begin") && (len(args) == 3 || len(args) == 4 && isWord(args[3], "force")):
		x.beginRestore(token, len(args) == 4)
	case isWord(step, "abort") && len(args) == 3:
		if s != nil {
			x.AbortRestore()
		}
		x.OK()
	case !data && !commit:
		x.Fail(errSyntax)
	case s == nil:
		x.Fail(errNoStaging)
	case data:
		x.stage(s, args[3], args[4])
	default:
		x.commitRestore(s)
	}
}

// beginRestore replaces any earlier staging, whose client may be dead.
func (x *Context) beginRestore(token []byte, force bool) {
	switch {
	case len(token) > maxTokenSize:
		x.Fail(fmt.Sprintf("ERR the token is longer than %d bytes", maxTokenSize))
	case !force && x.HasKeys():
		x.Fail(errNotEmpty)
	default:
		x.BeginRestore(token, force)
		x.OK()
	}
}

func (x *Context) stage(s *keyspace.Staging, offsetArg, data []byte) {
	offset, ok := x.intArg(offsetArg)
	if !ok {
		return
	}
	if uint64(offset) != s.Size() {
		x.Fail(fmt.Sprintf("ERR wrong offset %d: the restore has %d bytes so far", offset, s.Size()))
		return
	}
	if len(data) > backup.PieceSize {
		x.Fail(fmt.Sprintf("ERR DATA takes at most %d bytes a call", backup.PieceSize))
		return
	}
	switch err, limit := x.Stage(data, x.Level), x.MaxMemory; {
	case err != nil:
		x.AbortRestore()
		x.Fail("ERR " + err.Error())
	case limit > 0 && uint64(s.Bytes()) > limit:
		x.AbortRestore()
		x.Fail("OOM the backup holds more data than --max-memory allows")
	default:
		x.OK()
	}
}

func (x *Context) commitRestore(s *keyspace.Staging) {
	if err := s.Finish(); err != nil {
		x.Fail("ERR " + err.Error())
		return
	}
	if !s.Forced() && x.HasKeys() {
		x.Fail(errNotEmpty)
		return
	}
	x.CommitRestore()
	x.swept("RESTORE")
	x.OK()
}
