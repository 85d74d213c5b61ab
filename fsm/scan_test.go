package fsm

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"hashkeep/fsm/internal/keyspace"
)

func TestScanMeetsEveryStayerOnceAcrossReplicasAndWrites(t *testing.T) {
	for _, c := range []struct{ scan, add, remove string }{
		{"SCAN %s COUNT 40", "SET %s v", "DEL %s"},
		{"HSCAN h %s COUNT 40 NOVALUES", "HSET h %s v", "HDEL h %s"},
	} {
		r := newReplica(t)
		r.fill(600, fmt.Sprintf(c.add, "stay%d"))
		seen, cursor := map[string]int{}, "0"
		for page := 0; page == 0 || cursor != "0"; page++ {
			got := bulks(r.do(c.scan, cursor))
			cursor = got[0]
			if n, err := strconv.ParseUint(cursor, 10, 53); err != nil || len(got) > 41 || page > 100 {
				t.Fatalf("page %d has %d names and the cursor %d (%v)", page, len(got)-1, n, err)
			}
			for _, name := range got[1:] {
				if strings.HasPrefix(name, "stay") {
					seen[name]++
				}
			}
			r.fill(500, fmt.Sprintf([]string{c.add, c.remove}[page%2], "churn%d"))
			if page%3 == 0 {
				r.reload()
			}
		}
		for i := range 600 {
			if n := seen[fmt.Sprint("stay", i)]; n != 1 {
				t.Fatalf("%s met stay%d %d times", c.scan, i, n)
			}
		}
	}
}

func TestRandomPicksReachEverything(t *testing.T) {
	for _, size := range []int{5, 150} {
		r := newReplica(t)
		r.fill(size, "HSET h f%d v")
		r.fill(size-1, "SET k%d v")
		for line, count := range map[string]int{
			"RANDOMKEY": 1, "HRANDFIELD h": 1, "HRANDFIELD h 4": 4, "HRANDFIELD h -4": 4,
			"HRANDFIELD h 100": min(size, 100), "HRANDFIELD h -100": 100,
		} {
			seen := map[string]bool{}
			for range 15 * size / count {
				picks, distinct := bulks(r.do("%s", line)), map[string]bool{}
				for _, name := range picks {
					seen[name], distinct[name] = true, true
				}
				if len(picks) != count || !strings.Contains(line, "-") && len(distinct) != count {
					t.Fatalf("%s of %d: %v", line, size, picks)
				}
			}
			if count <= size && len(seen) != size {
				t.Errorf("%s reached %d of %d", line, len(seen), size)
			}
		}
	}
}

func TestPipelinesOverADatabaseLargeEnoughToBePrefetched(t *testing.T) {
	r := newReplica(t)
	r.fill(keyspace.MinColdKeys+100, "SET k%[1]d %[1]d")
	var ops []byte
	var want []string
	for i := range 100 {
		r.db = byte(i / 90)
		ops = append(ops, encode(r.op(fmt.Sprint("GET k", 40*i)), r.op(fmt.Sprint("DEL k", 40*i)), r.op("RANDOMKEY x"))...)
		replies := []string{fmt.Sprintf(`"%d" :1`, 40*i), "nil :0"}[r.db]
		want = append(want, replies, "-ERR wrong number of arguments for 'randomkey' command")
	}
	if got := render(r.writeRaw(append(ops, 0xff))); got != strings.Join(want, " ")+" -"+errMalformed {
		t.Errorf("got %s", got)
	}
}
