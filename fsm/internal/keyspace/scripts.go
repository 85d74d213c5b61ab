package keyspace

import (
	"crypto/sha1"

	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/backup"
	"hashkeep/internal/chunked"
)

const (
	// MaxScriptBytes bounds the stored scripts together.
	MaxScriptBytes = 32 << 20
	scriptOverhead = 256
)

// ScriptName is the SHA-1 of a script's body.
type ScriptName = [sha1.Size]byte

// ScriptSource says how a script came to be stored. The values are in snapshots.
type ScriptSource byte

// The sources, in the order in which their scripts make room for others.
const (
	FromEval ScriptSource = iota
	FromLoad
)

// scripts holds the bodies that EVALSHA can name. They belong to no database.
type scripts struct {
	byName tree.Tree[storedScript]
	oldest [FromLoad + 1]tree.Tree[struct{}] // names, by storedScript.turn
	bytes  int
}

type storedScript struct {
	body   []byte
	source ScriptSource
	turn   uint64
}

func (s *scripts) find(name []byte) *tree.Item[storedScript] {
	return s.byName.Get(tree.Position(name), name)
}

func (s *scripts) add(gen tree.Generation, name []byte, body []byte, source ScriptSource) {
	queue, rec := &s.oldest[source], tree.NewRecord(name, nil)
	stored := storedScript{body: chunked.Append(nil, body), source: source}
	if queue.Len() > 0 {
		stored.turn = queue.At(queue.Len()-1).Ord + 1
	}
	queue.Set(gen, tree.Item[struct{}]{Ord: stored.turn, Rec: rec})
	s.byName.Set(gen, tree.Item[storedScript]{Ord: tree.Position(name), Rec: rec, Val: stored})
	s.bytes += scriptOverhead + len(body)
}

func (s *scripts) remove(gen tree.Generation, name []byte) {
	if it := s.find(name); it != nil {
		s.bytes -= scriptOverhead + len(it.Val.body)
		s.oldest[it.Val.source].Remove(gen, it.Val.turn, name)
		s.byName.Remove(gen, it.Ord, name)
	}
}

// Script returns a stored body, which must not be changed.
func (a *Access) Script(name ScriptName) (body []byte, ok bool) {
	if it := a.space.scripts.find(name[:]); it != nil {
		return it.Val.body, true
	}
	return nil, false
}

// StoreScript keeps a body as the newest of its source, and drops the oldest
// until all fit. One from EVAL never displaces one from SCRIPT LOAD.
func (a *Access) StoreScript(body []byte, source ScriptSource) {
	s, gen, name := &a.space.scripts, a.space.gen, sha1.Sum(body)
	if source == FromEval && s.find(name[:]) != nil {
		return
	}
	s.remove(gen, name[:])
	s.add(gen, name[:], body, source)
	for i := range s.oldest {
		for s.bytes > MaxScriptBytes && s.oldest[i].Len() > 0 {
			s.remove(gen, s.oldest[i].At(0).Name())
		}
	}
}

// FlushScripts drops all stored scripts.
func (a *Access) FlushScripts() { a.space.scripts = scripts{} }

// Scripts returns how many scripts are stored, and the memory that they are taken to use.
func (ks *Keyspace) Scripts() (count, bytes int) { return ks.scripts.byName.Len(), ks.scripts.bytes }

func (s *scripts) write(out *backup.Writer) {
	for source := range s.oldest {
		s.oldest[source].Ascend(0, func(it *tree.Item[struct{}]) bool {
			return out.Write(backup.Record{Tag: backup.Script, A: uint64(source), Value: s.find(it.Name()).Val.body})
		})
	}
}

func (s *scripts) load(rec *backup.Record) error {
	name := sha1.Sum(rec.Value)
	if rec.A > uint64(FromLoad) || s.find(name[:]) != nil {
		return ErrMisplaced
	}
	s.add(0, name[:], rec.Value, ScriptSource(rec.A))
	return nil
}
