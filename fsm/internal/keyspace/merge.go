package keyspace

import (
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/keyevent"
)

// mergePage is how many keys are listed before they are changed, which a walk of their tree forbids.
const mergePage = 1024

// Chosen counts the keys that choose accepts, in all databases, and the memory that they are taken to use.
func (a *Access) Chosen(choose func(name []byte) bool) (keys int, size int64) {
	for i := range a.space.dbs {
		a.eachChosen(&a.space.dbs[i], choose, func(name []byte, v Value) { keys, size = keys+1, size+v.Size(name) })
	}
	return keys, size
}

// MergeRestore makes the keys that choose accepts equal to the staged ones, which
// are whole, and ends the restore. Each key changes as it would by a command.
func (a *Access) MergeRestore(choose func(name []byte) bool) {
	from := &a.space.staging.loader.dbs
	defer a.Select(a.dbIndex)
	for i := range from {
		a.Select(byte(i))
		a.eachChosen(a.db, choose, func(name []byte, _ Value) {
			var k Key
			if it := from[i].keys.Get(tree.Position(name), name); (it == nil || !a.Alive(Listed{it})) && a.Open(&k, name) {
				a.Delete(&k)
				a.Notify(keyevent.Generic, "del", name)
			}
		})
		a.eachChosen(&from[i], choose, func(name []byte, v Value) {
			var k Key
			a.Open(&k, name)
			a.Replace(&k, v)
			a.Notify(keyevent.Generic, "restore", name)
		})
	}
	a.AbortRestore()
}

// eachChosen leaves out what has expired. visit may change its own key.
func (a *Access) eachChosen(db *database, choose func(name []byte) bool, visit func(name []byte, v Value)) {
	var page []keyItem
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		page = page[:0]
		cursor = db.keys.Page(cursor, mergePage, func(it *keyItem) bool {
			if choose(it.Name()) && a.Alive(Listed{it}) {
				page = append(page, *it)
			}
			return true
		})
		for i := range page {
			var v Value
			v.decode(&page[i])
			a.Meter.Charge(meter.Edit + len(v.body))
			visit(page[i].Name(), v)
		}
	}
}
