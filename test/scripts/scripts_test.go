package scripts

import (
	"flag"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/luatest"
	"hashkeep/test/raw"
)

var (
	update = flag.Bool("update", false, "record Redis's replies in the transcripts")
	seed   = flag.Uint64("seed", 1, "of the generated scripts")
	count  = flag.Int("scripts", 1000, "how many scripts of each kind to generate")
)

// redis has a connection for each protocol.
type redis [2]*raw.Conn

func startRedis(t *testing.T) (r redis) {
	testcluster.Need(t, "redis-server")
	t.Setenv("LC_ALL", "C") // Redis compares strings by its locale
	addr := testcluster.StartRedis(t)
	for i := range r {
		conn, err := raw.Dial(addr)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		r[i] = conn
		for _, command := range append(luatest.Fixture, []string{"hello", strconv.Itoa(2 + i)}) {
			conn.Queue(command...)
		}
		if _, err := conn.Exchange(len(luatest.Fixture) + 1); err != nil {
			t.Fatal(err)
		}
	}
	return r
}

func (r redis) eval(t *testing.T, protocol int, script string) string {
	conn := r[protocol]
	conn.Queue(slices.Concat([]string{"eval", script, strconv.Itoa(len(luatest.Keys))}, luatest.Keys, luatest.Args)...)
	if err := conn.Flush(); err != nil {
		t.Fatal(err)
	}
	reply, err := conn.Receive()
	if err != nil {
		t.Fatalf("%s: %v", script, err)
	}
	return luatest.Anonymous(wire(reply), script)
}

// wire returns the bytes that a reply came as.
func wire(r raw.Reply) string {
	switch r.Kind {
	case raw.NullBulk:
		return "$-1\r\n"
	case '$', '=':
		return string(r.Kind) + strconv.Itoa(len(r.Text)) + "\r\n" + r.Text + "\r\n"
	}
	text := string(r.Kind) + r.Text + "\r\n"
	for _, element := range r.Elements {
		text += wire(element)
	}
	return text
}

func TestTranscriptsAreWhatRedisReplies(t *testing.T) {
	r := startRedis(t)
	paths, _ := filepath.Glob("../../internal/lua/testdata/redis/*.txt")
	if len(paths) == 0 {
		t.Fatal("no transcripts")
	}
	for _, path := range paths {
		cases, err := luatest.Read(path)
		if err != nil {
			t.Fatal(err)
		}
		for i, c := range cases {
			cases[i].Replies = [2]string{r.eval(t, 0, c.Script()), r.eval(t, 1, c.Script())}
			if !*update && cases[i].Replies != c.Replies {
				t.Errorf("%s: %s\nRedis    %q\nrecorded %q", path, c.Line, cases[i].Replies, c.Replies)
			}
		}
		if *update {
			if err := luatest.Write(path, cases); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestGeneratedScriptsGetRedissReplies(t *testing.T) {
	r := startRedis(t)
	g := generator{rand.New(rand.NewPCG(*seed, 0))}
	for _, kind := range []struct {
		name     string
		generate func() string
	}{
		{"expressions", g.expressions}, {"numbers", g.numbers}, {"formats", g.format}, {"patterns", g.search},
		{"JSON", g.json}, {"MessagePack", g.messagePack}, {"structs", g.structs}, {"tables", g.tables},
	} {
		t.Run(kind.name, func(t *testing.T) {
			failures := 0
			for i := 0; i < *count && failures < 10; i++ {
				expressions := kind.generate()
				script := luatest.Show(expressions)
				if got, want := luatest.Run(script, false), r.eval(t, 0, script); got != want {
					t.Errorf("seed %d: %s\n got %q\nwant %q", *seed, expressions, got, want)
					failures++
				}
			}
		})
	}
}
