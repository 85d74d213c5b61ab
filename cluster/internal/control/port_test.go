package control

import (
	"log/slog"
	"net"
	"slices"
	"testing"
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/admin"
	"hashkeep/internal/incarnation"
	"hashkeep/transport"
)

// listen starts a node that says that the members are those in *members.
func listen(t *testing.T, id string, members *[]admin.Peer) (*Port, admin.Peer) {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	self := admin.Peer{ID: id, Addr: ln.Addr().String()}
	network, err := transport.Listen(transport.Config{ID: id, Advertise: self.Addr, Listener: ln, Heartbeat: 5 * time.Second, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	p := &Port{ID: id, Network: network, Silence: 10 * time.Second, Book: incarnation.NewBook(incarnation.Node{ID: id}, incarnation.Record{})}
	p.Self = func() *Description { return &Description{Node: admin.Node{ID: id}, Servers: roster.Of(*members)} }
	return p, self
}

func TestAnEmptyNodeFindsAMemberWhereAnotherListsIt(t *testing.T) {
	var members []admin.Peer
	empty, _ := listen(t, "empty", &members)
	stayed, a := listen(t, "a", &members)
	moved, b := listen(t, "b", &members)
	members = []admin.Peer{a, b}
	for _, p := range []*Port{stayed, moved} {
		p.Network.Handle(transport.Control, p.Serve)
	}
	known := map[string]string{"a": a.Addr, "b": a.Addr}
	answers := func() bool {
		return slices.ContainsFunc(empty.Explore("", known), func(r Report) bool { return r.Description != nil && r.ID == "b" })
	}
	if answers() {
		t.Fatal("b answers at a's address")
	}
	if !answers() {
		t.Errorf("b is still looked for at %s, though a lists it at %s", known["b"], b.Addr)
	}
}
