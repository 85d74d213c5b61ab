package control

import (
	"sync"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/transport"
)

// frameClients has a question about a node's connections, or its answer. Only the client
// side reads either. A program of level 2 takes it for bad JSON, and hangs up.
const frameClients byte = 2

// clientsWait is for what a node may itself wait for before it answers.
const clientsWait = 2 * time.Second

// AnswerClients sets what answers the questions of AskClients.
func (p *Port) AnswerClients(answer func(question []byte) []byte) { p.clients.Store(&answer) }

func (p *Port) serveClients(conn *transport.Conn, question []byte) {
	if answer := p.clients.Load(); answer != nil && conn.Cluster != "" {
		_ = conn.Send(append(conn.Frame(frameClients), (*answer)(question)...)) // the asker goes without
	}
}

// AskClients asks all peers at once. The answer of one that gives none is nil.
func (p *Port) AskClients(peers []admin.Peer, question []byte) [][]byte {
	answers := make([][]byte, len(peers))
	var wg sync.WaitGroup
	for i, peer := range peers {
		wg.Go(func() { answers[i], _ = p.exchange(peer, frameClients, question, p.Silence+clientsWait) })
	}
	wg.Wait()
	return answers
}
