package commands

import (
	"bytes"

	"hashkeep/fsm/internal/keyspace"
)

var keyCommands = []row{
	{"del", level1, -2, writes, allKeys, toWrite, byRequest, del, "key [key ...]", "Deletes keys."},
	{"unlink", level1, -2, writes | fast, allKeys, toWrite, byRequest, del, "key [key ...]", "Deletes keys, as DEL does."},
	{"exists", level1, -2, reads | fast, allKeys, toSee, byRequest, exists, "key [key ...]", "Counts the named keys that exist."},
	{"touch", level1, -2, reads | fast, allKeys, toSee, byRequest, exists, "key [key ...]", "Counts the named keys that exist, as EXISTS does."},
	{"type", level1, 2, reads | fast, oneKey, toSee, byRequest, typeOf, "key", "Tells what a key holds."},
	{"rename", level1, 3, writes | wakes, twoKeys, toMove, byRequest, rename, "key newkey", "Moves a value to another name, replacing what is there."},
	{"renamenx", level1, 3, writes | fast | wakes, twoKeys, toMove, byRequest, renamenx, "key newkey", "Moves a value to a name that is free."},
	{"copy", level1, -3, grows | wakes, twoKeys, toCopy, byKeys, copyKey, "source destination [DB destination-db] [REPLACE]", "Copies a value and its deadlines."},
	{"keys", level1, 2, reads | seesAll | dangerous, noKeys, toRead, unbounded, keys, "pattern", "Lists the keys that match a pattern."},
	{"scan", level1, -2, reads | seesAll, noKeys, toRead, unbounded, scan, "cursor [MATCH pattern] [COUNT count] [TYPE type]", "Lists keys a page at a time."},
	{"randomkey", level1, 1, reads | seesAll, noKeys, toRead, unbounded, randomkey, "", "Picks a key at random."},
}

func del(x *Context, args [][]byte) {
	deleted := 0
	for _, name := range args[1:] {
		var k keyspace.Key
		if x.Open(&k, name) {
			x.Delete(&k)
			x.Notify(EventGeneric, "del", name)
			deleted++
		}
	}
	x.Count(deleted)
}

func exists(x *Context, args [][]byte) {
	found := 0
	for _, name := range args[1:] {
		if x.Find(new(keyspace.Value), name) {
			found++
		}
	}
	x.Count(found)
}

func typeOf(x *Context, args [][]byte) {
	var v keyspace.Value
	x.Find(&v, args[1])
	x.Status(v.Kind().String())
}

func rename(x *Context, args [][]byte) {
	if _, ok := x.move(args[1], args[2], true); ok {
		x.OK()
	}
}

func renamenx(x *Context, args [][]byte) {
	if moved, ok := x.move(args[1], args[2], false); ok {
		x.Flag(moved)
	}
}

func (x *Context) move(from, to []byte, replace bool) (moved, ok bool) {
	var source, target keyspace.Key
	if !x.Open(&source, from) {
		x.Fail("ERR no such key")
		return false, false
	}
	if bytes.Equal(from, to) || x.Open(&target, to) && !replace {
		return false, true
	}
	v := source.Value
	if !x.mayMove(&v, x.Selected(), from, to) {
		return false, false
	}
	x.Delete(&source)
	x.notifyReplaced(to, target.Exists())
	x.Replace(&target, v)
	x.Notify(EventGeneric, "rename_from", from)
	x.Notify(EventGeneric, "rename_to", to)
	return true, true
}

func copyKey(x *Context, args [][]byte) {
	db, replace, ok := x.copyOptions(args[3:])
	if !ok {
		return
	}
	if db == x.Selected() && bytes.Equal(args[1], args[2]) {
		x.Fail(errSameObject)
		return
	}
	var v keyspace.Value
	var target keyspace.Key
	found := x.Find(&v, args[1])
	if x.Select(db); !found || x.Open(&target, args[2]) && !replace {
		x.Flag(false)
		return
	}
	// A transaction is checked for memory only at its start, and its size
	// says nothing of how much it copies.
	if x.OutOfMemory() {
		x.Fail(ErrOOM)
		return
	}
	// Sharing a large value only defers the cost, to the next change or restart.
	x.Meter.Hold(v.Size(args[2]))
	if x.Meter.Charge(int(v.Size(args[2]))); !x.mayCopy(v.Size(args[2])) {
		return
	}
	x.notifyReplaced(args[2], target.Exists())
	x.Replace(&target, x.Copy(v))
	x.Notify(EventGeneric, "copy_to", args[2])
	x.Flag(true)
}

func (x *Context) copyOptions(args [][]byte) (db byte, replace, ok bool) {
	db = x.Selected()
	for ; len(args) > 0; args = args[1:] {
		if isWord(args[0], "replace") {
			replace = true
			continue
		}
		if !isWord(args[0], "db") || len(args) < 2 {
			x.Fail(errSyntax)
			return 0, false, false
		}
		args = args[1:]
		if db, ok = x.databaseArg(args[0]); !ok {
			return 0, false, false
		}
	}
	return db, replace, true
}
