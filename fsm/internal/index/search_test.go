package index

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"hashkeep/fsm/internal/meter"
)

type plainKey struct {
	name     string
	position uint64
	fields   map[string]string
}

func (k *plainKey) Name() []byte     { return []byte(k.name) }
func (k *plainKey) Position() uint64 { return k.position }
func (k *plainKey) Stored() Hash     { return k }
func (k *plainKey) Live() Hash       { return k }

func (k *plainKey) Field(name []byte) ([]byte, bool) {
	value, ok := k.fields[string(name)]
	return []byte(value), ok
}

// plainKeys are in order, and never expire.
type plainKeys []*plainKey

func (plainKeys) Lapsing() int          { return 0 }
func (plainKeys) EachLapsing(func(Key)) {}

func (keys plainKeys) Sole(position uint64) Key {
	if at := slices.DeleteFunc(slices.Clone(keys), func(k *plainKey) bool { return k.position != position }); len(at) == 1 {
		return at[0]
	}
	return nil
}

func (keys plainKeys) From(position uint64, visit func(Key) bool) {
	for _, k := range keys {
		if k.position >= position && !visit(k) {
			return
		}
	}
}

// fixture has an index that is built and one that is not. Most of its keys share their position with another.
type fixture struct {
	built, unbuilt *Index
	Searcher
}

func newFixture(t testing.TB) *fixture {
	var keys plainKeys
	for i := range 24 {
		fields := map[string]string{"t": []string{"Oslo", "lima, oslo", "new york", "a|b"}[i%4], "n": strconv.Itoa(i%6 - 2)}
		keys = append(keys, &plainKey{fmt.Sprintf("%c:%02d", "kkkkx"[i%5], i), uint64(i*2/3) << 40, fields})
		if i%7 == 0 {
			delete(fields, "n")
		}
	}
	slices.SortStableFunc(keys, func(a, b *plainKey) int {
		return 2*int(a.position>>40-b.position>>40) + bytes.Compare(a.Name(), b.Name())
	})
	schema, err := ParseSchema([]byte("i"), bytes.Fields([]byte("PREFIX 1 k: SCHEMA t TAG n NUMERIC")))
	var set Set
	if err != nil || set.Create(0, 0, schema) != nil {
		t.Fatal(err)
	}
	empty := set.Emptied(0)
	for set.Building() {
		set.Build(new(Updater), 0, 1, func(byte) Keys { return keys })
	}
	return &fixture{set.All()[0], empty.All()[0], Searcher{Keys: keys, Meter: new(meter.Meter)}}
}

func (f *fixture) ask(ix *Index, req Request) string {
	defer f.Release()
	total, names, err := f.Search(ix, &req)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("%d %s", total, names)
}

var placed = regexp.MustCompile(`^(?:Syntax error|Unknown field) at offset (\d+) near `)

// The trees must give what the keys themselves do, and a mistake must be shown a place in the query.
func FuzzQuery(f *testing.F) {
	for _, query := range []string{
		"*", "@t:{oslo}", "@t:{ new york | a\\|b }", "@t:{os*|*ma|*w y*}", `@t:{"a|b"|$p|*$p*}`, "@n:[-inf (1]", "@n:[(-1,$n]", "@n:[0]",
		"-@t:{oslo} @n>=-$n | (@n!=2 -(-*))", "@n<1e0|@n==3", "@t:{", "@n:[1", "((*)", "*)", "@t:{a\\", "@x:{a}", "word", "*=>[KNN]", "",
	} {
		for options := range byte(6) {
			f.Add(query, "lima", options)
		}
	}
	fix := newFixture(f)
	f.Fuzz(func(t *testing.T, query, param string, options byte) {
		req := Request{
			Query: []byte(query), Params: [][]byte{[]byte("p"), []byte(param), []byte("n"), []byte("1")},
			SortBy: [][]byte{nil, []byte("n"), []byte("t")}[options%3], Descending: options%2 == 1, Offset: int(options % 4), Limit: 1 + int(options%23),
		}
		got, want := fix.ask(fix.built, req), fix.ask(fix.unbuilt, req)
		if got != want {
			t.Fatalf("the trees give %s, and the keys %s", got, want)
		}
		if got[0] > '9' {
			place := placed.FindStringSubmatch(got)
			if place == nil {
				t.Fatalf("no place in %s", got)
			}
			if at, _ := strconv.Atoi(place[1]); at > len(query) {
				t.Fatalf("a place beyond the query in %s", got)
			}
		}
	})
}

// Replicas must fold alike, whichever version of Unicode they were built with.
func TestFoldingNeverChanges(t *testing.T) {
	var all []byte
	for c := range rune(0x20000) {
		all = append(all, string(c)...)
	}
	if sum := crc32.ChecksumIEEE(fold(new([]byte), append(all, 0xff, 0xc3))); sum != 0xdd8c82e4 {
		t.Errorf("the checksum is %#x", sum)
	}
}
