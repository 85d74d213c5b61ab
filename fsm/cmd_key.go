package fsm

import (
	"bytes"
	"math"
	"slices"

	"hashkeep/internal/batch"
)

var keyCommands = []row{
	{"del", level1, -2, writes, allKeys, del, "key [key ...]", "Deletes keys."},
	{"unlink", level1, -2, writes | fast, allKeys, del, "key [key ...]", "Deletes keys, as DEL does."},
	{"exists", level1, -2, reads | fast, allKeys, exists, "key [key ...]", "Counts the named keys that exist."},
	{"touch", level1, -2, reads | fast, allKeys, exists, "key [key ...]", "Counts the named keys that exist, as EXISTS does."},
	{"type", level1, 2, reads | fast, oneKey, typeOf, "key", "Tells what a key holds."},
	{"rename", level1, 3, writes, twoKeys, rename, "key newkey", "Moves a value to another name, replacing what is there."},
	{"renamenx", level1, 3, writes | fast, twoKeys, renamenx, "key newkey", "Moves a value to a name that is free."},
	{"copy", level1, -3, grows, twoKeys, copyKey, "source destination [DB destination-db] [REPLACE]", "Copies a value and its deadlines."},
	{"keys", level1, 2, reads, noKeys, keys, "pattern", "Lists the keys that match a pattern."},
	{"scan", level1, -2, reads, noKeys, scan, "cursor [MATCH pattern] [COUNT count] [TYPE type]", "Lists keys a page at a time."},
	{"randomkey", level1, 1, reads, noKeys, randomkey, "", "Picks a key at random."},
}

func del(x *executor, args [][]byte) {
	deleted := 0
	for _, name := range args[1:] {
		var k key
		if x.open(&k, name) {
			x.delete(&k)
			deleted++
		}
	}
	x.count(deleted)
}

func exists(x *executor, args [][]byte) {
	found := 0
	for _, name := range args[1:] {
		if x.find(new(value), name) {
			found++
		}
	}
	x.count(found)
}

func typeOf(x *executor, args [][]byte) {
	var v value
	x.find(&v, args[1])
	x.status(v.kind.String())
}

func rename(x *executor, args [][]byte) {
	if _, ok := x.move(args[1], args[2], true); ok {
		x.ok()
	}
}

func renamenx(x *executor, args [][]byte) {
	if moved, ok := x.move(args[1], args[2], false); ok {
		x.flag(moved)
	}
}

func (x *executor) move(from, to []byte, replace bool) (moved, ok bool) {
	var source, target key
	if !x.open(&source, from) {
		x.fail("ERR no such key")
		return false, false
	}
	if bytes.Equal(from, to) || x.open(&target, to) && !replace {
		return false, true
	}
	v := source.value
	x.delete(&source)
	x.replace(&target, v)
	return true, true
}

func copyKey(x *executor, args [][]byte) {
	db, replace, ok := x.copyOptions(args[3:])
	if !ok {
		return
	}
	if db == x.dbIndex && bytes.Equal(args[1], args[2]) {
		x.fail("ERR source and destination objects are the same")
		return
	}
	var v value
	var target key
	found := x.find(&v, args[1])
	if x.selectDB(db); !found || x.open(&target, args[2]) && !replace {
		x.flag(false)
		return
	}
	// A transaction is checked for memory only at its start, and its size
	// says nothing of how much it copies.
	if x.outOfMemory() {
		x.fail(errOOM)
		return
	}
	// Sharing a large value only defers the cost, to the next change or restart.
	if !x.afford(&x.copyBytes, v.size(args[2]), cheapCopyBytes) {
		return
	}
	switch {
	case v.big == nil:
	case v.kind == kindString:
		// Only the source may append in place.
		v.big = &large{text: slices.Clip(v.big.text)}
	case v.big.gen == x.store.gen:
		// The two share the table, so neither may change it in place.
		x.store.gen++
	}
	x.replace(&target, v)
	x.flag(true)
}

func (x *executor) copyOptions(args [][]byte) (db byte, replace, ok bool) {
	db = x.dbIndex
	for ; len(args) > 0; args = args[1:] {
		if isWord(args[0], "replace") {
			replace = true
			continue
		}
		if !isWord(args[0], "db") || len(args) < 2 {
			x.fail(errSyntax)
			return 0, false, false
		}
		args = args[1:]
		switch n, valid := x.intArg(args[0]); {
		case !valid:
		case n < math.MinInt32 || n > math.MaxInt32:
			x.fail("ERR value is out of range, value must between -2147483648 and 2147483647")
		case n < 0 || n >= batch.Databases:
			x.fail("ERR DB index is out of range")
		default:
			db = byte(n)
			continue
		}
		return 0, false, false
	}
	return db, replace, true
}
