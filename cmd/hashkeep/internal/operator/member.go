package operator

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/config"
	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/admin"
)

// settleTime is how long the node that was asked may take to see a committed change.
const settleTime = 3 * time.Second

func memberCommand() *cli.Command {
	add := atNode(&cli.Command{
		Name:      "add",
		Usage:     "add a node, or give a read replica a vote",
		ArgsUsage: "ID PEER-HOST:PORT",
		Description: `'hashkeep serve --join' adds a node by itself. Use this command for a node that
was started with --peers, or to promote a read replica that runs without --non-voter.
A new member votes only once it has caught up. The command is safe to repeat.

Examples:
   hashkeep member add n4 127.0.0.1:7382
   hashkeep member add n5=127.0.0.1:7383 --non-voter`,
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "non-voter", Usage: "keep it a read replica"},
			&cli.DurationFlag{Name: "wait", Value: time.Minute, Usage: "`TIME` to wait for it to catch up; 0 does not wait"},
		},
	}, 1, 2, addMember)

	remove := atNode(&cli.Command{
		Name:      "remove",
		Usage:     "take a node out of the cluster",
		ArgsUsage: "ID",
		Description: `A removal that would lose the quorum is refused. The removed node stops.

Example:
   hashkeep member remove n3`,
	}, 1, 1, removeMember)

	list := atNode(&cli.Command{
		Name:  "list",
		Usage: "show the members",
		Description: `Unlike 'hashkeep status', it succeeds without a quorum.

Example:
   hashkeep member list --json`,
	}, 0, 0, listMembers)

	return &cli.Command{Name: "member", Usage: "list, add and remove nodes", Commands: []*cli.Command{list, add, remove}}
}

func listMembers(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
	status, err := clusterStatus(ctx, node)
	if err != nil {
		return err
	}
	return report(cmd, status.Members, formatStatus(status))
}

func addMember(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
	peer, err := config.ParsePeer(strings.Join(cmd.Args().Slice(), "="))
	if err != nil {
		return err
	}
	replica, wait := cmd.Bool("non-voter"), cmd.Duration("wait")
	args := []any{"RAFT", "ADD", peer.ID, peer.Addr}
	if replica {
		args = append(args, "NONVOTER")
	}
	if err := node.Do(ctx, args...).Err(); err != nil && (replica || !isVoter(ctx, node, peer)) {
		return fmt.Errorf("adding %s: %w", peer.ID, node.Explain(err))
	}
	if wait <= 0 {
		return report(cmd, peer, fmt.Sprintf("Added %s at %s. 'hashkeep status' shows when it has caught up.", peer.ID, peer.Addr))
	}

	line := indicator.New()
	member := admin.Member{ID: peer.ID}
	_, done, err := awaitStatus(ctx, node, wait, func(status admin.Cluster) bool {
		if i := indexOf(status, peer.ID); i >= 0 {
			member = status.Members[i]
		}
		line.Show(fmt.Sprintf("Waiting for %s, which %s", peer.ID, holdup(member)))
		return member.PeerAddr == peer.Addr && member.Reachable && member.Problem == "" && member.Voter != replica
	})
	line.Clear()
	switch {
	case err != nil:
		return fmt.Errorf("%s was added, but waiting for it failed: %w", peer.ID, err)
	case !done:
		return fmt.Errorf("%[1]s was added, but after %[2]v it %[3]s; the cluster keeps waiting for it, until 'hashkeep member remove %[1]s'",
			peer.ID, wait, holdup(member))
	case replica:
		return report(cmd, member, fmt.Sprintf("%s is a read replica at %s.", peer.ID, peer.Addr))
	default:
		return report(cmd, member, fmt.Sprintf("%s is a voter at %s.", peer.ID, peer.Addr))
	}
}

// isVoter tells whether a refused addition had nothing left to do.
func isVoter(ctx context.Context, node *remote.Conn, peer admin.Peer) bool {
	status, err := clusterStatus(ctx, node)
	i := indexOf(status, peer.ID)
	return err == nil && i >= 0 && status.Members[i].Voter && status.Members[i].PeerAddr == peer.Addr
}

func holdup(m admin.Member) string {
	if !m.Reachable {
		return "is not reachable (" + cmp.Or(m.Problem, "no answer") + ")"
	}
	if m.Replica && m.Problem == "" {
		return "stays a read replica (restart it without --non-voter)"
	}
	return fmt.Sprintf("is not ready (%s)", cmp.Or(m.Problem, fmt.Sprintf("lag %d", m.Lag)))
}

func removeMember(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
	id := cmd.Args().First()
	if err := node.Do(ctx, "RAFT", "REMOVE", id).Err(); err != nil {
		return fmt.Errorf("removing %s: %w", id, node.Explain(err))
	}
	return report(cmd, map[string]string{"removed": id}, fmt.Sprintf("Removed %s. Its folder is no longer needed.", id))
}

func leaderCommand() *cli.Command {
	transfer := atNode(&cli.Command{
		Name:      "transfer",
		Usage:     "hand leadership to another voter",
		ArgsUsage: "[ID]",
		Description: `Clients see a short pause. Without an ID the leader picks a successor.
For ten minutes after this, leadership does not follow the clients by itself.

Examples:
   hashkeep leader transfer
   hashkeep leader transfer n2`,
	}, 0, 1, transferLeader)
	return &cli.Command{Name: "leader", Usage: "move leadership", Commands: []*cli.Command{transfer}}
}

func transferLeader(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
	before, err := clusterStatus(ctx, node)
	if err != nil {
		return err
	}
	id, args := cmd.Args().First(), []any{"RAFT", "TRANSFER"}
	if id != "" {
		args = append(args, id)
	}
	if err := node.Do(ctx, args...).Err(); err != nil {
		return fmt.Errorf("transferring leadership to %s: %w", cmp.Or(id, "another voter"), node.Explain(err))
	}
	after, done, err := awaitStatus(ctx, node, settleTime, func(status admin.Cluster) bool {
		if id != "" {
			return status.Leader == id
		}
		return status.Leader != "" && status.Leader != before.Leader
	})
	if err != nil {
		return err
	}
	if !done {
		return fmt.Errorf("the transfer was accepted, but the leader is now %s; see 'hashkeep status'", cmp.Or(after.Leader, "unknown"))
	}
	return report(cmd, map[string]string{"leader": after.Leader, "previous": before.Leader}, after.Leader+" is the leader.")
}

// awaitStatus polls until want holds or the time is up, and returns the last status.
func awaitStatus(ctx context.Context, node *remote.Conn, within time.Duration, want func(admin.Cluster) bool) (admin.Cluster, bool, error) {
	for deadline := time.Now().Add(within); ; {
		status, err := clusterStatus(ctx, node)
		if err != nil {
			return status, false, err
		}
		if done := want(status); done || time.Now().After(deadline) {
			return status, done, nil
		}
		select {
		case <-ctx.Done():
			return status, false, ctx.Err()
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func indexOf(status admin.Cluster, id string) int {
	return slices.IndexFunc(status.Members, func(m admin.Member) bool { return m.ID == id })
}
