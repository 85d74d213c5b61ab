package differential

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

// PFCOUNT of one key leaves its count in Redis's bytes, and not in Hashkeep's.
// So only "counted" gets that, and its bytes are never read.
const bitTemplates = `
SETBIT bkey bitoffset bit; SETBIT bkey bitoffset bit; GETBIT bkey bitoffset; BITCOUNT bkey; BITCOUNT bkey place place
BITCOUNT bkey place place unit; BITPOS bkey bit; BITPOS bkey bit place; BITPOS bkey bit place place; BITPOS bkey bit place place unit
BITOP logic bkey bkey; BITOP logic bkey bkey bkey bkey; BITFIELD bkey step; BITFIELD bkey step step step step; BITFIELD_RO bkey step
BITFIELD_RO bkey GET encoding fieldoffset GET encoding fieldoffset; GET bkey; SET bkey value; APPEND bkey value
PFADD pkey; PFADD pkey value value; PFADD pkey elements; PFCOUNT pkey pkey; PFMERGE pkey; PFMERGE pkey pkey pkey; GET pkey; DEL pkey
PFADD counted value; PFMERGE counted pkey; PFCOUNT counted
`

var bitChoices = map[string][]string{
	"bkey": {"a", "b1", "b1", "b2", "b2", "b3"}, "pkey": {"a", "p1", "p1", "p2", "p2", "p3"},
	"bit": {"0", "1"}, "unit": {"BIT", "BIT", "byte"}, "logic": {"AND", "OR", "xor", "NOT"},
	"encoding": {"u1", "i1", "u4", "i5", "u8", "i8", "u16", "i33", "u63", "i63", "i64", "i64"},
}

// expandBits is expand for the words of bitTemplates, and nil for any other.
func (g *generator) expandBits(word string) []string {
	switch word {
	case "bitoffset":
		return []string{strconv.Itoa(g.IntN(90) + g.IntN(8)/6*8150*g.IntN(4))}
	case "fieldoffset":
		return []string{g.oneOf(g.expand("bitoffset")[0], "#"+strconv.Itoa(g.IntN(4)))}
	case "place":
		return []string{g.oneOf("", "-") + g.oneOf(strconv.Itoa(g.IntN(12)), g.expand("bitoffset")[0])}
	case "step":
		var args []string
		for word := range strings.FieldsSeq(g.oneOf("", "OVERFLOW WRAP ", "OVERFLOW SAT ", "overflow fail ") +
			g.oneOf("GET encoding fieldoffset", "SET encoding fieldoffset int", "INCRBY encoding fieldoffset int")) {
			args = append(args, g.expand(word)...)
		}
		return args
	}
	if options, ok := bitChoices[word]; ok {
		return []string{g.oneOf(options...)}
	}
	return nil
}

// decidableBits is the part of decidable that is about bitTemplates.
func decidableBits(name string, args []string) bool {
	number := func(s string) (int64, bool) {
		n, err := strconv.ParseInt(s, 10, 64)
		return n, err == nil && strconv.FormatInt(n, 10) == s
	}
	switch name {
	case "SETBIT", "BITFIELD":
		for i, arg := range args {
			// Redis's own arithmetic overflows when it sets a field to a number near the lowest.
			if n, _ := number(arg); n == 1<<31 || n == -1<<63 && i > 3 && strings.EqualFold(args[i-3], "SET") {
				return false // or the string fills the memory
			}
		}
	case "BITCOUNT", "BITPOS": // Redis 7.0 looks for the key before it reads the range, and 7.4 after.
		span := args[min(len(args), map[string]int{"BITCOUNT": 2, "BITPOS": 3}[name]):]
		for i, arg := range span {
			if _, ok := number(arg); i < 2 && !ok || i == 2 && !slices.Contains(bitChoices["unit"], arg) || i > 2 {
				return false
			}
		}
		return name == "BITPOS" || len(span) != 1
	case "PFCOUNT":
		return len(args) != 2 || args[1] == "counted"
	}
	return true
}

// Counters grow from nothing to dense at both servers, and are carried both ways as bytes.
func TestCountersHaveRedisBytes(t *testing.T) {
	testcluster.Need(t, "redis-server")
	redis, hashkeep := dial(t, testcluster.StartRedis(t), 2), dial(t, testcluster.Start(t, testcluster.Options{Nodes: 1}).Nodes[0].Addr, 2)
	both := func(pipeline ...[]string) []raw.Reply {
		t.Helper()
		want, got := redis.send(pipeline), hashkeep.send(pipeline)
		for i := range want {
			if want[i].String() != got[i].String() {
				t.Fatalf("seed %d: %.20q\n   Redis: %.2000s\nHashkeep: %.2000s", *seed, pipeline[i][:2], want[i], got[i])
			}
		}
		return want
	}
	random := rand.New(rand.NewPCG(*seed, 5))
	for round := range 8 {
		both([]string{"DEL", "c", "union"})
		for size := 1; size < 400<<round; size += 1 + size/8 {
			add := []string{"PFADD", "c"}
			for range size/8 + 1 {
				add = append(add, fmt.Sprint(strings.Repeat("x", random.IntN(20)), random.Uint32()))
			}
			bytes := both(add, []string{"GET", "c"}, []string{"PFMERGE", "union", "c"}, []string{"GET", "union"})[1].Text
			both([]string{"SET", "copy", bytes}, []string{"PFCOUNT", "copy"})
			// Redis has now left the count in its bytes.
			both([]string{"SET", "copy", redis.send([][]string{{"GET", "copy"}})[0].Text}, []string{"PFCOUNT", "copy"},
				[]string{"PFADD", "copy", "more", add[2]}, []string{"GET", "copy"}, []string{"PFCOUNT", "copy", "c"})
		}
	}
}
