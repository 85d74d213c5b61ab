package operator

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"hashkeep/cmd/hashkeep/internal/migrate"
)

func describeTally(t migrate.Tally) string {
	hashes := "hashes"
	if t.Hashes == 1 {
		hashes = "hash"
	}
	text := fmt.Sprintf("%d %s (%s) and %s; ", t.Hashes, hashes, counted(t.Fields, "field"), counted(t.Strings, "string"))
	if t.Sets+t.SortedSets+t.Lists > 0 {
		text += fmt.Sprintf("%s (%s), %s (%s) and %s (%s); ",
			counted(t.Sets, "set"), counted(t.SetMembers, "member"),
			counted(t.SortedSets, "sorted set"), counted(t.SortedSetMembers, "member"),
			counted(t.Lists, "list"), counted(t.ListItems, "item"))
	}
	if t.Streams > 0 {
		text += fmt.Sprintf("%s (entries: %d, groups: %d, pending: %d); ", counted(t.Streams, "stream"), t.StreamEntries, t.Groups, t.PendingEntries)
	}
	return text + fmt.Sprintf("%s and %s expire", counted(t.ExpiringKeys, "key"), counted(t.ExpiringFields, "field"))
}

func describeSkipped(t migrate.Tally) string {
	var out strings.Builder
	for _, kind := range slices.Sorted(maps.Keys(t.Skipped)) {
		fmt.Fprintf(&out, "\nSkipped %s of type %s.", counted(t.Skipped[kind], "key"), kind)
	}
	if t.Skipped["set"]+t.Skipped["zset"]+t.Skipped["list"] > 0 {
		out.WriteString("\nSets, sorted sets and lists need cluster level 2; 'hashkeep status' names who holds the level back.")
	}
	if t.Skipped["stream"] > 0 {
		out.WriteString("\nStreams need cluster level 3; 'hashkeep status' names who holds the level back.")
	}
	if t.ExpiredKeys+t.ExpiredFields > 0 {
		fmt.Fprintf(&out, "\nSkipped %s and %s that had expired.", counted(t.ExpiredKeys, "key"), counted(t.ExpiredFields, "field"))
	}
	if t.Changed > 0 {
		fmt.Fprintf(&out, "\n%s expired, vanished or changed type while being read.", counted(t.Changed, "key"))
	}
	return out.String()
}
