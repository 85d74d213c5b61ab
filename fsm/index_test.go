package fsm

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"hashkeep/internal/batch"
)

// indexWrites are templates: K is a key, F any field, T and N a field of tags and of numbers, V and D
// their values, MS a short time, and MANY enough fields to make a hash large.
var indexWrites = strings.Split(`HSET K T V N D;HSET K T V T V N D N D;HSET K T V N D;HSET K N D;HSET K N V;HSET K MANY;HMSET K T V;HSETNX K T V;HDEL K F;HDEL K F F F
HINCRBY K N 1;HINCRBYFLOAT K N 0.5;HGETDEL K FIELDS 1 F;HSETEX K PX MS FIELDS 2 T V N D;HSETEX K PX MS FIELDS 1 N V;HGETEX K PX MS FIELDS 1 F
HPEXPIRE K MS FIELDS 2 F F;HPERSIST K FIELDS 1 F;PEXPIRE K MS;PEXPIRE K MS;PERSIST K;DEL K;UNLINK K;SET K x;MSET K x;SUNIONSTORE K none
RENAME K K;RENAMENX K K;COPY K K REPLACE;COPY K K DB DB REPLACE;MOVE K DB`, "\n")

func randomIndexWrite(g *rand.Rand) string {
	parts := strings.Fields(oneOf(g, strings.Split(strings.Join(indexWrites, ";"), ";")...))
	for i, part := range parts {
		switch part {
		case "K":
			parts[i] = fmt.Sprint("k", oneOf(g, 1, 1, 2, 3), g.IntN(6))
		case "F", "T", "N":
			parts[i] = fmt.Sprint("f", map[string]int{"F": g.IntN(5), "T": g.IntN(2), "N": 2 + g.IntN(2)}[part])
		case "V":
			parts[i] = strconv.Quote(randomTag(g) + oneOf(g, "", "", ", "+randomTag(g), ";"+randomTag(g)+" ;"))
		case "D":
			parts[i] = randomNumber(g)
		case "MS":
			parts[i] = fmt.Sprint(g.IntN(60))
		case "MANY":
			parts[i] = "pad " + strings.Repeat("x", 21<<10)
		case "DB":
			if parts[i-1] == "DB" || parts[0] == "MOVE" {
				parts[i] = fmt.Sprint(g.IntN(2))
			}
		}
	}
	return strings.Join(parts, " ")
}

// expectScan compares searches, FT.TAGVALS and the counts of FT.INFO with a plain scan.
func expectScan(t *testing.T, g *rand.Rand, do func(line string) string) {
	t.Helper()
	hashes, failures := scan(do)
	for range 4 {
		if request, want := randomSearch(g, hashes); do(request) != want {
			t.Fatalf("%s\n got %.600s\nwant %.600s", request, do(request), want)
		}
	}
	var tags []string
	for _, h := range hashes {
		tags = append(tags, h.tags("tags")...)
	}
	slices.Sort(tags)
	if got := bulks(do("FT.TAGVALS i tags")); !slices.Equal(got, slices.Compact(tags)) {
		t.Fatalf("the tags are %q, not %q", got, tags)
	}
	info := do("FT.INFO i")
	for _, want := range []string{fmt.Sprintf("+num_docs, :%d,", len(hashes)), fmt.Sprintf("+hash_indexing_failures, :%d,", failures)} {
		if strings.Contains(info, "+indexing, :0") && !strings.Contains(info, want) {
			t.Fatalf("no %s in %s", want, info)
		}
	}
}

// readerOf reads a Store without an entry, so that what has expired is still stored.
func readerOf(r *replica, s *Store) func(string) string {
	return func(line string) string {
		reply, _ := s.Read(nil, batch.Request{Ops: encode(r.op(line))}, r.now, false)
		return render(reply.RESP)
	}
}

func (r *replica) restoreFile(file []byte) {
	r.expect("HASHKEEP.RESTORE BEGIN t FORCE", "+OK")
	r.expect(fmt.Sprintf("HASHKEEP.RESTORE DATA t 0 %q", file), "+OK")
	r.reload()
	r.expect("HASHKEEP.RESTORE COMMIT t", "+OK")
}

func TestSearchesAgreeWithAScan(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			g, r, twin := rand.New(rand.NewPCG(seed, 24)), newReplica(t), New()
			r.applied = func(entry []byte) {
				if _, err := twin.Apply(r.index, entry); err != nil {
					t.Fatal(err)
				}
			}
			r.applyEntry(batch.Entry{Time: r.now, Level: MaxLevel})
			for range 300 {
				r.db, r.maxMemory = byte(g.IntN(4)/3), 0
				r.do("FT.CREATE i " + scanSchema) // unless it exists
				fork := &replica{Store: New(), t: t, now: r.now, db: r.db}
				fork.Install(&Decoded{r.View().state})
				disturb(g, r)
				if r.now += int64(g.IntN(8)); r.do("FT._LIST") != "[]" {
					expectScan(t, g, readerOf(r, r.Store))
				}
				if g.IntN(8) == 0 {
					expectScan(t, g, readerOf(fork, fork.Store))
				}
			}
			if digestOf(twin) != digestOf(r.Store) || twin.Stats().UsedMemory != r.Stats().UsedMemory {
				t.Error("a replica that never loaded a snapshot differs")
			}
		})
	}
}

// disturb makes one of the changes that an index must follow.
func disturb(g *rand.Rand, r *replica) {
	switch g.IntN(60) {
	case 0:
		r.do("%s", oneOf(g, "FLUSHDB", "FT.DROPINDEX i", "FT.DROPINDEX i", "FT.DROPINDEX i DD"))
	case 1, 2:
		r.do("SWAPDB 0 %d", 1+g.IntN(4)/3)
	case 3:
		r.restoreFile(backupOf(r.t, r.Store))
	case 4, 5, 6:
		r.reload()
	case 7, 8: // with no room, the build waits
		r.maxMemory = r.Stats().UsedMemory
		r.exec(nil, r.op("FT.DROPINDEX i"), r.op("FT.CREATE i "+scanSchema), r.op("HSET k10 f9 "+strings.Repeat("x", 4000)))
	case 9, 10, 11, 12:
		r.write(r.eval("return redis.pcall(unpack(ARGV))", stringsOf(words(randomIndexWrite(g)))...))
	case 13, 14, 15, 16, 17, 18:
		expectSearchSeesWrite(g, r)
	default:
		r.write(r.op(randomIndexWrite(g)), r.op(randomIndexWrite(g)), r.op(randomIndexWrite(g)))
	}
}

func stringsOf(args [][]byte) (all []string) {
	for _, arg := range args {
		all = append(all, string(arg))
	}
	return all
}

// expectSearchSeesWrite runs a search on the leader's fork, behind a write of its own transaction.
func expectSearchSeesWrite(g *rand.Rand, r *replica) {
	seed := g.Uint64()
	request, _ := randomSearch(rand.New(rand.NewPCG(seed, 0)), nil)
	got := r.exec(nil, r.op(randomIndexWrite(g)), r.op(request))
	hashes, _ := scan(readerOf(r, r.Store))
	if _, want := randomSearch(rand.New(rand.NewPCG(seed, 0)), hashes); !strings.HasSuffix(got, ", "+want+"]") {
		r.t.Fatalf("%s\n got %.600s\nwant %.600s", request, got, want)
	}
}
