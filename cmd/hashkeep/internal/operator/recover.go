package operator

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cluster"
	"hashkeep/cmd/hashkeep/internal/config"
	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/internal/admin"
)

func recoverCommand() *cli.Command {
	return &cli.Command{
		Name:  "recover",
		Usage: "turn one surviving folder into a working cluster, when the majority is gone for good",
		Description: `Stop the node first. The command says what may be lost and asks before it changes
anything. With several survivors, pick the one whose log goes furthest. It calls the other
members first, and refuses while they have a quorum.

Examples:
   hashkeep recover --dir data/n1 --dry-run
   hashkeep recover --dir data/n1`,
		Flags: []cli.Flag{
			option.AsPath(&cli.StringFlag{Name: "dir", Sources: option.Env("dir"), Usage: "the survivor's data `FOLDER` (default: data/ID)"}),
			&cli.StringFlag{Name: "id", Sources: option.Env("id"), Value: "n1", Usage: "the survivor's `NAME`, to find its folder without --dir"},
			&cli.BoolFlag{Name: "dry-run", Usage: "only say what the folder holds and what may be lost"},
			&cli.BoolFlag{Name: "yes", Usage: "do not ask"},
			&cli.BoolFlag{Name: "split", Usage: "go on although the other members have a quorum, and so make a second cluster"},
			option.AsSecret(&cli.StringFlag{Name: "peer-secret", Sources: option.Env("peer-secret"), Usage: "the nodes' `SECRET`, to ask the other members how they are"}),
			option.AsPath(&cli.StringFlag{Name: "peer-secret-file", Sources: option.Env("peer-secret-file"), Usage: "read the peer secret from `FILE`"}),
			option.JSON(),
		},
		Action: recoverFolder,
	}
}

func recoverFolder(ctx context.Context, cmd *cli.Command) error {
	if err := option.Arguments(cmd, 0, 0); err != nil {
		return err
	}
	dir := cmp.Or(cmd.String("dir"), config.DefaultDir(cmd.String("id")))
	secrets, err := option.Secrets("peer-secret", cmd.String("peer-secret"), cmd.String("peer-secret-file"))
	if err != nil {
		return err
	}
	line := indicator.New()
	line.Show("Reading " + dir)
	survivor, err := cluster.Inspect(dir)
	line.Clear()
	if err != nil {
		return err
	}
	line.Show("Calling the other members")
	others, err := cluster.CallOthers(survivor, secrets)
	line.Clear()
	if err != nil {
		return err
	}
	result := struct {
		admin.Survivor
		admin.RollCall
		Recovered bool `json:"recovered"`
	}{Survivor: survivor, RollCall: others}
	findings := describeLoss(dir, survivor) + "\n\n" + describeOthers(others)
	if cmd.Bool("dry-run") {
		return report(cmd, result, findings)
	}
	if (others.Quorum || others.Locked) && !cmd.Bool("split") {
		return errors.New("nothing was changed. " + describeOthers(others))
	}

	out := cmd.Root().Writer
	if cmd.Bool("json") {
		out = cmd.Root().ErrWriter
	}
	fmt.Fprintf(out, "%s\n\n", findings)
	if !cmd.Bool("yes") {
		fmt.Fprintf(out, "Type %s to go on: ", survivor.ID)
		if answer := readLine(ctx, cmd.Root().Reader); answer != survivor.ID {
			fmt.Fprintln(out)
			return fmt.Errorf("nothing was changed; type %s at the prompt, or pass --yes", survivor.ID)
		}
	}
	line.Show("Recovering " + dir)
	err = cluster.Recover(dir)
	line.Clear()
	if err != nil {
		return err
	}
	result.Recovered = true
	return report(cmd, result, fmt.Sprintf("%s is now the only member of a new cluster. Start it with its usual command line,\n"+
		"then start the other nodes with empty folders and --join.", survivor.ID))
}

func describeLoss(dir string, s admin.Survivor) string {
	ids := make([]string, len(s.Members))
	for i, m := range s.Members {
		ids[i] = m.ID
	}
	lastWrite := "unknown"
	if s.LastWrite != 0 {
		lastWrite = time.UnixMilli(s.LastWrite).UTC().Format("2006-01-02 15:04:05 UTC")
	}
	var out strings.Builder
	fmt.Fprintf(&out, "%s belongs to %s, of a cluster of %s.\n", dir, s.ID, strings.Join(ids, ", "))
	fmt.Fprintf(&out, "It holds %s. Its log ends at entry %d; the time of its last write is %s.\n\n", counted(s.Keys, "key"), s.LastIndex, lastWrite)
	out.WriteString("What may be lost: every write that the other members acknowledged and this one had not received.\n")
	if s.CatchingUp {
		out.WriteString("This node was still catching up, so it may lack much of the data. Prefer another survivor or a backup.\n")
	}
	if s.LastIndex > s.CommittedIndex {
		fmt.Fprintf(&out, "Entries after %d are kept, though their clients may never have been answered.\n", s.CommittedIndex)
	}
	out.WriteString("The other members' folders can never rejoin. If a majority can still come back, start it instead.")
	return out.String()
}

func describeOthers(c admin.RollCall) string {
	running := "Still running: " + strings.Join(c.Running, ", ") + ". "
	switch {
	case c.Quorum:
		return running + "They have a quorum, so recovering would make a second cluster beside theirs. " +
			"To bring this node back, just start it, or empty its folder first if that is damaged. If you do mean a second cluster, pass --split"
	case c.Locked:
		return running + "They may have a quorum, but want the nodes' peer secret before they tell. Give --peer-secret-file, or stop them"
	case len(c.Running) > 0:
		return running + "They have no quorum without this node, but starting it may give them one. Otherwise stop them before you go on."
	}
	return "No other member answers."
}

// readLine returns "" if the input or ctx ends first.
func readLine(ctx context.Context, r io.Reader) string {
	answer := make(chan string, 1)
	go func() {
		lines := bufio.NewScanner(r)
		lines.Scan()
		answer <- strings.TrimSpace(lines.Text())
	}()
	select {
	case line := <-answer:
		return line
	case <-ctx.Done():
		return ""
	}
}
