package keyspace_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"

	"hashkeep/fsm/internal/commands"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/backup"
)

// client runs commands on a Keyspace of its own.
type client struct {
	commands.Context
	space *keyspace.Keyspace
}

func newClient(ks *keyspace.Keyspace) *client {
	c := &client{space: ks}
	c.Level, c.Writable = 1, true
	c.Begin(ks, 0)
	c.Select(0)
	c.Renew()
	return c
}

func (c *client) do(format string, args ...any) string {
	c.Start(nil, 0)
	c.Run(bytes.Fields(fmt.Appendf(nil, format, args...)), true)
	return strings.TrimSpace(string(c.Finish()))
}

func (c *client) records(t *testing.T) []byte {
	var file bytes.Buffer
	out := backup.NewWriter(&file, backup.Snapshot, 1, 0, 0)
	c.space.WriteVersions(out)
	c.space.WriteKeys(out)
	if err := out.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// change makes the same sort of changes under any seed, with different bytes.
func (c *client) change(seed uint64, n int) {
	random := rand.New(rand.NewPCG(seed, 0))
	for range n {
		i, v := random.IntN(300), random.IntN(10)
		c.do("%s", []string{
			fmt.Sprintf("APPEND long%d %d", i%2, v), fmt.Sprintf("SET k%d %d", i%20, v), fmt.Sprintf("DEL k%d", i%20),
			fmt.Sprintf("HSET small f%d %d", i%5, v), fmt.Sprintf("HSETEX large EX 1%d FIELDS 1 f%d %d", v, i, v),
			fmt.Sprintf("HDEL twin f%d", i), "COPY large twin REPLACE", "COPY long0 long1 REPLACE",
		}[random.IntN(8)])
	}
}

func filled() *client {
	c := newClient(&keyspace.Keyspace{})
	c.do("SET long0 %s", strings.Repeat("x", 2*keyspace.MaxSmallString))
	c.change(1, 3000)
	return c
}

func TestForkAndOriginalEachGoOnAsIfAlone(t *testing.T) {
	original := filled()
	space, release := original.space.Fork()
	defer release()
	sides, alone := []*client{original, newClient(space)}, []*client{filled(), filled()}
	tokens := map[string]uint64{}
	for i := range 20 {
		tokens[fmt.Sprint("k", i)] = original.Watch(fmt.Append(nil, "k", i), true)
	}
	for round := range uint64(20) {
		var wg sync.WaitGroup
		for i, c := range sides {
			wg.Go(func() { c.change(100*round+uint64(i), 20) })
			alone[i].change(100*round+uint64(i), 20)
		}
		wg.Wait()
		for i, c := range sides {
			if !bytes.Equal(c.records(t), alone[i].records(t)) {
				t.Fatalf("round %d: side %d has seen the other's changes", round, i)
			}
			for name, token := range tokens {
				if c.Unchanged([]byte(name), token) != alone[i].Unchanged([]byte(name), token) {
					t.Fatalf("round %d: side %d is wrong about the watched key %s", round, i, name)
				}
			}
		}
	}
}

func TestAppendStopsAtTheLargestString(t *testing.T) {
	c := newClient(&keyspace.Keyspace{})
	c.SetNearlyLongest("s")
	over, last := c.do("APPEND s xy"), c.do("APPEND s x")
	if over != "-ERR string exceeds maximum allowed size (proto-max-bulk-len)" || last != ":536870912" {
		t.Errorf("got %s and %s", over, last)
	}
}

func TestDeletionsAreBounded(t *testing.T) {
	for _, removal := range []string{"DEL k%d", "FLUSHALL"} {
		c := newClient(&keyspace.Keyspace{})
		for _, format := range []string{"SET k%d v", removal} {
			for i := range keyspace.MaxDeletions + 10 {
				c.do("%s", strings.Replace(format, "%d", strconv.Itoa(i), 1))
			}
		}
		if listed, indexed := c.space.Deletions(); c.Len() != 0 || max(listed, indexed) > keyspace.MaxDeletions {
			t.Errorf("after %s: %d keys, %d deletions and %d in their index", removal, c.Len(), listed, indexed)
		}
	}
}
