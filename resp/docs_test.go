package resp

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"hashkeep/internal/command"
)

var update = flag.Bool("update", false, "rewrite the command list in docs/commands.md")

func commandList(t *testing.T) string {
	var list strings.Builder
	all, listed := newTable().all, 0
	for _, group := range [][2]string{
		{"hash", "Hashes"}, {"search", "Indexes"}, {"string", "Strings"},
		{"bitmap", "Bits"}, {"hyperloglog", "HyperLogLog"},
		{"set", "Sets"},
		{"list", "Lists"}, {"sorted-set", "Sorted sets"}, {"stream", "Streams"},
		{"generic", "Keys"},
		{"pubsub", "Messages"},
		{"scripting", "Scripts"}, {"transactions", "Transactions"}, {"connection", "Connection"}, {"server", "Server"},
		{"cluster", "At the cluster port"},
	} {
		fmt.Fprintf(&list, "\n### %s\n\n| command | data | what it does |\n| --- | --- | --- |\n", group[1])
		for _, e := range all {
			if e.Group != group[0] {
				continue
			}
			if listed++; len(e.subs) > 0 && e.run == nil || strings.HasSuffix(e.Name, "|help") || e.Summary == clusterRefusal {
				continue
			}
			usage := strings.TrimSpace(strings.ToUpper(strings.ReplaceAll(e.Name, "|", " ")) + " " + e.Syntax)
			access := map[command.Flags]string{command.Write: "write", command.ReadOnly: "read"}[e.Flags&(command.Write|command.ReadOnly)]
			fmt.Fprintf(&list, "| `%s` | %s | %s |\n", strings.ReplaceAll(usage, "|", `\|`), access, e.Summary)
		}
	}
	if listed != len(all) {
		t.Errorf("%d commands are in a group that has no section", len(all)-listed)
	}
	return list.String()
}

func TestDocsListEveryCommand(t *testing.T) {
	const path, marker = "../docs/commands.md", "<!-- The rest is written by: go test ./resp -run Docs -update -->\n"
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	prose, list, _ := strings.Cut(string(page), marker)
	if want := commandList(t); *update {
		if err := os.WriteFile(path, []byte(prose+marker+want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if list != want {
		t.Errorf("%s is out of step with the tables; run go test ./resp -run Docs -update", path)
	}
}
