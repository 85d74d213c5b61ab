package control

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/admin"
	"hashkeep/internal/incarnation"
	"hashkeep/transport"
)

const frameControl byte = 1

// ChangeWait bounds the wait for a change of members or of the leader.
const ChangeWait = 10 * time.Second

// Port is one node's end of the channel.
type Port struct {
	ID      string
	Network *transport.Network
	Silence time.Duration // how long a description may take
	Self    func() *Description
	// Change carries out a member's request for anything but a description.
	Change func(Request) error
	// Book goes out with every request, and learns from requests and descriptions.
	Book *incarnation.Book

	clients atomic.Pointer[func(question []byte) []byte]
}

// Serve answers one connection.
func (p *Port) Serve(conn *transport.Conn) {
	kind, payload, err := conn.Receive(p.Silence)
	if err == nil && kind == frameClients {
		p.serveClients(conn, payload)
		return
	}
	var req Request
	if err != nil || json.Unmarshal(payload, &req) != nil {
		return
	}
	p.Book.Learn(req.Incarnations)
	var resp Response
	switch {
	case req.Op == OpDescribe:
		resp.Self = p.Self()
	case conn.Cluster == "":
		err = ErrNotLeader
	default:
		err = p.Change(req)
	}
	if Transient(err) {
		resp.Again = true
	} else if err != nil {
		resp.Refusal = err.Error()
	}
	if body, err := json.Marshal(resp); err == nil {
		_ = conn.Send(append(conn.Frame(frameControl), body...)) // the asker tries again
	}
}

// Ask returns an error only if there was no response.
func (p *Port) Ask(to admin.Peer, req Request, wait time.Duration) (resp Response, err error) {
	req.Incarnations = p.Book.Known()
	body, err := json.Marshal(req)
	if err != nil {
		return resp, err
	}
	payload, err := p.exchange(to, frameControl, body, wait)
	if err != nil {
		return resp, err
	}
	return resp, json.Unmarshal(payload, &resp)
}

func (p *Port) exchange(to admin.Peer, kind byte, body []byte, wait time.Duration) ([]byte, error) {
	conn, err := p.Network.Dial(to.ID, to.Addr, transport.Control)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.Send(append(conn.Frame(kind), body...)); err != nil {
		return nil, err
	}
	_, payload, err := conn.Receive(wait)
	return payload, err
}

// Describe asks a peer, which may be this node, for its description.
func (p *Port) Describe(peer admin.Peer) Report {
	if peer.ID == p.ID {
		return Report{Description: p.Self(), Peer: peer}
	}
	resp, err := p.Ask(peer, Request{Op: OpDescribe}, p.Silence)
	if err == nil && resp.Self == nil {
		err = errors.New("it did not describe itself")
	}
	if err != nil {
		return Report{Peer: peer, Err: err}
	}
	p.Book.Learn(resp.Self.Incarnations)
	return Report{Description: resp.Self, Peer: peer}
}

// Survey asks all peers at once, and keeps their order.
func (p *Port) Survey(peers []admin.Peer) []Report {
	reports := make([]Report, len(peers))
	var wg sync.WaitGroup
	for i, peer := range peers {
		wg.Go(func() { reports[i] = p.Describe(peer) })
	}
	wg.Wait()
	return reports
}

// Explore is for a node that does not know its cluster's members. It asks
// whoever is at join, if that is set, and every other node in known, which
// holds addresses by ID and gains those that the answers name.
func (p *Port) Explore(join string, known map[string]string) []Report {
	// Members that came later are not on this node's command line, but they call it.
	for id, addr := range p.Network.Acquaintances() {
		known[id] = cmp.Or(known[id], addr)
	}
	var peers []admin.Peer
	if join != "" {
		peers = append(peers, admin.Peer{Addr: join})
	}
	for _, id := range slices.Sorted(maps.Keys(known)) {
		if id != p.ID {
			peers = append(peers, admin.Peer{ID: id, Addr: known[id]})
		}
	}
	reports := p.Survey(peers)
	for _, r := range reports {
		if r.Description == nil {
			continue
		}
		for _, s := range r.Servers {
			// One that is silent may have moved. Dial still tries its address of the command line, and the one that it gave.
			if !slices.ContainsFunc(reports, func(r Report) bool { return r.Peer.ID == string(s.ID) && r.Description != nil }) {
				known[string(s.ID)] = string(s.Address)
			}
		}
	}
	return reports
}

// Addresses returns the peers' addresses by ID.
func Addresses(peers []admin.Peer) map[string]string {
	known := map[string]string{}
	for _, p := range peers {
		known[p.ID] = p.Addr
	}
	return known
}
