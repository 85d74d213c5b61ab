package fsm

import (
	"bytes"
	"strings"
	"testing"

	"hashkeep/fsm/internal/commands"
	"hashkeep/internal/backup"
)

func TestListsRestoreFromABackup(t *testing.T) {
	source := newestReplica(t)
	source.fill(6000, "RPUSH big %[1]d item:%020[1]d")
	source.fill(300, "LPUSH small%[1]d -%[1]d a 00")
	source.do("RPUSH long %s", strings.Repeat("x", 100_000))
	source.do("EXPIRE big 100")
	file := backupOf(t, source.Store)
	if summary, err := backup.Verify(bytes.NewReader(file)); err != nil || summary.Keys != 302 {
		t.Fatalf("Verify: %+v, %v", summary, err)
	}
	r := newestReplica(t)
	r.restoreWithReloads(file)
	for _, line := range []string{"LRANGE big 0 -1", "LRANGE small7 0 -1", "LINDEX long 0", "TTL big", "MEMORY USAGE big", "DBSIZE"} {
		r.expect(line, source.do("%s", line))
	}
}

func TestAListDoesNotShowHowItWasBuilt(t *testing.T) {
	for _, size := range []int{3, 200, 3000} {
		pushed, trimmed := newestReplica(t), newestReplica(t)
		pushed.fill(size, "RPUSH l item%d")
		trimmed.fill(4000, "RPUSH l item%d odd")
		trimmed.do("LREM l 0 odd")
		trimmed.do("LTRIM l 0 %d", size-1)
		for _, line := range []string{"LRANGE l 0 -1", "MEMORY USAGE l", "OBJECT ENCODING l"} {
			trimmed.expect(line, pushed.do("%s", line))
		}
		pushed.expect("OBJECT ENCODING l", map[bool]string{true: `"listpack"`, false: `"quicklist"`}[size < 3000])
		pushed.Advance(trimmed.index)
		if !bytes.Equal(backupOf(t, pushed.Store), backupOf(t, trimmed.Store)) {
			t.Errorf("the backups of %d items differ", size)
		}
	}
}

func TestListCommandsKeepToTheLimits(t *testing.T) {
	r := newestReplica(t)
	r.do("RPUSH l %[1]s a %[1]s", strings.Repeat("x", 2000))
	r.maxReply = 500
	for _, line := range []string{"LPOP l", "RPOP l 2", "LMPOP 1 l LEFT COUNT 2", "BRPOP l 0", "LMOVE l m LEFT LEFT", "LRANGE l 0 -1"} {
		if got := r.do("%s", line); !strings.Contains(got, "--max-reply-bytes") {
			t.Errorf("%s: got %.100s", line, got)
		}
		r.expect("LLEN l", ":3")
		r.expect("DBSIZE", ":1")
	}
	r.maxMemory = 1000
	r.expect("LPUSH l a", "-"+commands.ErrOOM)
	r.expect("LTRIM l 1 0", "+OK")
	if used := r.Stats().UsedMemory; used != 0 {
		t.Errorf("an empty store uses %d bytes", used)
	}
}

func TestSearchingListsIsBoundedAtLevelTwo(t *testing.T) {
	r := levelTwoReplica(t)
	r.do("RPUSH l%s", strings.Repeat(" a", 1<<14))
	long := r.op("LREM l 0 " + strings.Repeat("x", 1<<17))
	if got := r.write(long, long, r.op("LPOS l a"), r.op("LPOS l a MAXLEN 5")); strings.Count(got, "too much") != 2 || !strings.HasSuffix(got, ":0") {
		t.Errorf("got %s", got)
	}
}

// BenchmarkList shows that time grows with the logarithm of the size, also for
// changes that come right after a view is taken.
func BenchmarkList(b *testing.B) {
	benchmarkSizes(b, "RPUSH l job:%d", "LINDEX l %d", "BLMOVE l l LEFT RIGHT %d", "view BLMOVE l l RIGHT LEFT %d", "view LSET l %d job:123456")
}
