package apps

import (
	"fmt"
	"strconv"
	"testing"

	"hashkeep/test/internal/manual"
	tc "hashkeep/test/internal/testcluster"
)

const onceHeading = "A write that is safe to repeat"

// Each kind of reply must come back alike from a repeat, which must write nothing.
func TestScriptThatIsSafeToRepeat(t *testing.T) {
	script := manual.Example(t, clientsPage, onceHeading)
	client := tc.Start(t, tc.Options{Nodes: 1, Args: patient}).Nodes[0].Client()
	once := func(id, key string, command ...any) string {
		reply, err := client.Eval(t.Context(), script, []string{id, key}, command...).Result()
		return fmt.Sprintf("%#v %v", reply, err)
	}
	const null = "<nil> redis: nil"
	writes := []struct {
		key     string
		command []any
		want    string
	}{
		{"user", []any{"HINCRBY", "visits", 5}, "5 <nil>"},
		{"user", []any{"HINCRBY", "visits", 1 << 52}, "4503599627370501 <nil>"},
		{"jobs", []any{"LPOP"}, null},
		{"jobs", []any{"RPUSH", "\xff\x00", "007", "", "last"}, "4 <nil>"},
		{"jobs", []any{"LPOP"}, `"\xff\x00" <nil>`},
		{"jobs", []any{"LPOP", 2}, `[]interface {}{"007", ""} <nil>`},
		{"name", []any{"SET", "ana"}, `"OK" <nil>`},
		{"name", []any{"SET", "bo", "GET"}, `"ana" <nil>`},
	}
	for _, run := range []string{"first", "repeated"} {
		for i, w := range writes {
			if got := once("once:"+strconv.Itoa(i), w.key, w.command...); got != w.want {
				t.Errorf("%s %q: got %s, want %s", run, w.command, got, w.want)
			}
		}
	}
	ctx := t.Context()
	stored := fmt.Sprintln(client.HGet(ctx, "user", "visits").Val(), client.LRange(ctx, "jobs", 0, -1).Val(), client.Get(ctx, "name").Val())
	if stored != "4503599627370501 [last] bo\n" {
		t.Errorf("the data is %s", stored)
	}
	if ttl := client.TTL(ctx, "once:0").Val(); ttl <= 0 {
		t.Errorf("a saved reply has no deadline: %v", ttl)
	}
	if got := once("once:failed", "name", "LPOP"); got == null || client.Exists(ctx, "once:failed").Val() != 0 {
		t.Errorf("a write that failed must answer its error and save nothing: %s", got)
	}
}
