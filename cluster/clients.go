package cluster

import (
	"slices"

	"hashkeep/internal/admin"
)

// AnswerClients sets what answers other nodes' questions about this node's connections.
func (n *Node) AnswerClients(answer func(question []byte) []byte) { n.control.AnswerClients(answer) }

// AskClients puts a question about their connections to the other members that are in
// reach, and returns their answers. It needs no quorum.
func (n *Node) AskClients(question []byte) [][]byte {
	unreached := n.survey.Load().unreached
	others := slices.DeleteFunc(n.raft.Members().Peers(), func(p admin.Peer) bool {
		return p.ID == n.cfg.ID || slices.Contains(unreached, p.ID)
	})
	return n.control.AskClients(others, question)
}
