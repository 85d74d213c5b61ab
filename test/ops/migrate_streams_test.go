package ops

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	tc "hashkeep/test/internal/testcluster"
)

const streamCounts = "3 streams (entries: 2402, groups: 3, pending: 1502); 1 key"

// fillStreams has more than a page of entries and of pending ones, of which some are trimmed or deleted.
func fillStreams(t *testing.T, client *redis.Client) {
	t.Helper()
	pipe := client.Pipeline()
	for i := range 2501 {
		pipe.Do(t.Context(), "XADD", "jobs", fmt.Sprint(1+i/7, "-*"), "b", i, "a", "\x00", "b", "")
	}
	_, err := pipe.Exec(t.Context())
	check(t, err)
	commands(t, client, "XGROUP CREATE jobs g 0; XGROUP CREATE jobs h 300; XGROUP CREATECONSUMER jobs g idle; "+
		"XREADGROUP GROUP g ann COUNT 1500 STREAMS jobs >; XREADGROUP GROUP h ann COUNT 2 STREAMS jobs >; "+
		"XCLAIM jobs g bob 0 50-1 RETRYCOUNT 9 IDLE 5000000; XTRIM jobs MAXLEN 2402; XDEL jobs 60-0; XSETID jobs 999-9; "+
		fmt.Sprint("PEXPIREAT jobs ", distant, "; XGROUP CREATE empty g $ MKSTREAM; XADD full 18446744073709551615-18446744073709551615 f v"))
}

// dumpStreams leaves out the times, but for which entries have been pending for long.
func dumpStreams(t *testing.T, client *redis.Client) map[string]string {
	t.Helper()
	ctx, all := t.Context(), map[string]string{}
	for _, key := range client.Keys(ctx, "*").Val() {
		info, err := client.XInfoStream(ctx, key).Result()
		check(t, err)
		all[key] = fmt.Sprint(info.LastGeneratedID, " ", info.MaxDeletedEntryID, " ", info.EntriesAdded,
			client.Do(ctx, "PEXPIRETIME", key).Val(), client.Do(ctx, "XRANGE", key, "-", "+").Val())
		for _, g := range client.XInfoGroups(ctx, key).Val() {
			var text strings.Builder
			fmt.Fprintln(&text, g.LastDeliveredID, g.EntriesRead, g.Consumers)
			for _, p := range client.XPendingExt(ctx, &redis.XPendingExtArgs{Stream: key, Group: g.Name, Start: "-", End: "+", Count: 9999}).Val() {
				fmt.Fprintln(&text, p.ID, p.Consumer, p.RetryCount, int(p.Idle.Hours()))
			}
			all[key+" "+g.Name] = text.String()
		}
	}
	return all
}

func TestStreamsMoveInAndOut(t *testing.T) {
	t.Parallel()
	tc.Need(t, "redis-cli")
	source, n := startRedis(t, ""), loneNode(t)
	fillStreams(t, source)
	want := dumpStreams(t, source)
	contains(t, want["jobs g"], "1-0 ann 1 0\n", "50-1 bob 9 1\n")
	for range 2 {
		at(t, n, "import", urlOf(source)).succeeds(streamCounts)
		sameData(t, dumpStreams(t, n.Client()), want)
	}
	destination, exported := startRedis(t, ""), at(t, n, "export").succeeds()
	contains(t, exported.stderr, streamCounts)
	contains(t, pipeInto(t, destination.Options().Addr, exported.stdout), "errors: 0,")
	sameData(t, dumpStreams(t, destination), want)
}

// Redis tells nobody when a group changes.
func TestFollowEndsWithTheGroupsAsTheyAre(t *testing.T) {
	t.Parallel()
	source, n := startRedis(t, ""), loneNode(t)
	fillStreams(t, source)
	f := startFollower(t, n, urlOf(source))
	commands(t, source, "XACK jobs g 70-0; XREADGROUP GROUP h cy COUNT 1 STREAMS jobs >; XGROUP DESTROY empty g")
	f.stop(os.Interrupt).succeeds("The copy is exact")
	sameData(t, dumpStreams(t, n.Client()), dumpStreams(t, source))
}

func TestImportBelowLevel3NamesTheStreamsThatItSkips(t *testing.T) {
	t.Parallel()
	source := startRedis(t, "")
	commands(t, source, "XADD events * f v; RPUSH list a")
	n := tc.Start(t, tc.Options{Nodes: 1, Args: slices.Concat(patient, []string{"--max-level", "2"})}).Nodes[0]
	at(t, n, "import", urlOf(source)).succeeds("1 list", "Skipped 1 key of type stream.", "level 3")
	at(t, n, "import", urlOf(source), "--strict").failsAtLast("left out 1 key of type stream")
	at(t, n, "import", writeFile(t, saved(t, source))).failsAtLast("left out 1 key of type stream")
	at(t, n, "import", urlOf(source), "--strict", "--match", "list").succeeds("1 list")
	startFollower(t, n, urlOf(source)).stop(os.Interrupt).failsAtLast("not exact", "below level 3", `stream "events"`)
}
