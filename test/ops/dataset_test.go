package ops

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// distant is a deadline, in Unix milliseconds, that no test run reaches.
const distant = 4102444800123

// fill writes 304 hashes with 3606 fields and 4 strings, over three databases.
// Three keys expire. The fixtures hold this data, so it must not change.
func fill(t *testing.T, client *redis.Client) {
	t.Helper()
	ctx, conn := t.Context(), client.Conn()
	defer conn.Close()
	pipe := conn.Pipeline()
	for i := range 300 {
		pipe.HSet(ctx, fmt.Sprint("user:", i), "name", fmt.Sprint("name ", i), "visits", i)
	}
	wide := make([]string, 0, 6000)
	for i := range 3000 {
		wide = append(wide, fmt.Sprint("f", i), fmt.Sprint(i*i))
	}
	pipe.HSet(ctx, "wide", wide)
	pipe.Do(ctx, "PEXPIREAT", "wide", distant)
	pipe.HSet(ctx, "\x00\xff\r\n", "", "", "\r\n", "\x00")
	pipe.HSet(ctx, "heavy", "a", strings.Repeat("a", 700<<10), "b", strings.Repeat("b", 700<<10), "c", "c")
	pipe.Set(ctx, "", "", 0)
	pipe.Set(ctx, "greeting", "grüß dich", 0)
	pipe.Do(ctx, "SET", "lock", "held", "PXAT", distant+1)
	pipe.Select(ctx, 3)
	pipe.HSet(ctx, "login", "user", "ada")
	pipe.Do(ctx, "PEXPIREAT", "login", distant+2)
	pipe.Select(ctx, 15)
	pipe.Set(ctx, "last", "15", 0)
	pipe.Select(ctx, 0)
	_, err := pipe.Exec(ctx)
	check(t, err)
}

// dump describes every hash and string, with its expiry, by database and name.
func dump(t *testing.T, client *redis.Client) map[string]string {
	t.Helper()
	ctx, conn := t.Context(), client.Conn()
	defer conn.Close()
	all := make(map[string]string)
	for db := 15; db >= 0; db-- {
		check(t, conn.Select(ctx, db).Err())
		keys, err := conn.Keys(ctx, "*").Result()
		check(t, err)
		pipe, describe := conn.Pipeline(), make(map[string]func() string)
		for _, key := range keys {
			kind, at, hash, text := pipe.Type(ctx, key), pipe.Do(ctx, "PEXPIRETIME", key), pipe.HGetAll(ctx, key), pipe.Get(ctx, key)
			describe[key] = func() string {
				check(t, kind.Err())
				return fmt.Sprintf("%s until %v: %q %q", kind.Val(), at.Val(), hash.Val(), text.Val())
			}
		}
		_, _ = pipe.Exec(ctx) // one of the two reads of each key fails
		for key, f := range describe {
			if text := f(); strings.HasPrefix(text, "hash ") || strings.HasPrefix(text, "string ") {
				all[fmt.Sprintf("%d/%q", db, key)] = text
			}
		}
	}
	return all
}

func sameData(t *testing.T, got, want map[string]string) {
	t.Helper()
	if len(want) == 0 {
		t.Fatal("there is no data to compare with")
	}
	for _, key := range slices.Concat(slices.Sorted(maps.Keys(want)), slices.Sorted(maps.Keys(got))) {
		if got[key] != want[key] {
			t.Fatalf("%s: got %.200s, want %.200s", key, got[key], want[key])
		}
	}
}
