package keyspace

import "testing"

func TestAForkIndexesDeletionsOnlyAfterManyLookups(t *testing.T) {
	var original versions
	const ids = MaxDeletions + 100
	for i := range uint64(ids) {
		original.record(deletion{i, i + 1})
	}
	fork := original.fork()
	for i := range uint64(2 * ids) {
		if indexed := fork.latest != nil; indexed != (i >= maxScans) {
			t.Fatalf("after %d lookups, indexed is %v", i, indexed)
		}
		d, id := deletion{i * 3 % ids, ids + i + 1}, i*6%ids
		original.record(d)
		fork.record(d)
		if got, want := fork.lastDeletion(id), original.lastDeletion(id); got != want {
			t.Fatalf("lookup %d: got %d, want %d", i, got, want)
		}
	}
}
