package migrate

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/keyslot"
)

// errMasters marks a change that needs new connections, such as a failover.
var errMasters = errors.New("the masters of the Redis Cluster have changed")

// slotMap is where the keys of a Redis Cluster are.
type slotMap struct {
	owners [keyslot.Count]*server
	// detours are the keys of the latest run that had left for their slot's next owner.
	detours map[string]*server
	// layout differs between two polls if a key may have moved between them.
	layout string
}

// layout is "" for a single server.
func (s *Side) layout() string {
	if s.slots == nil {
		return ""
	}
	return s.slots.layout
}

// member is a line of CLUSTER NODES.
type member struct {
	id             string
	ip, host, port string
	myself, master bool
	slots          []string // such as 7, 0-5460, and [9->-ID] or [9-<-ID] for one that is moving
}

func parseMembers(text string) (members []member) {
	for line := range strings.Lines(text) {
		words := strings.Fields(line)
		if len(words) < 8 {
			continue
		}
		flags, names := strings.Split(words[2], ","), append(strings.Split(words[1], ","), "")
		addr, _, _ := strings.Cut(names[0], "@")
		ip, port := splitAddr(addr)
		members = append(members, member{
			id: words[0], ip: ip, host: names[1], port: port, slots: words[8:],
			myself: slices.Contains(flags, "myself"), master: slices.Contains(flags, "master"),
		})
	}
	return members
}

// splitAddr reads an address as Redis writes it, with no brackets around an IPv6 host.
func splitAddr(addr string) (host, port string) {
	colon := strings.LastIndex(addr, ":")
	return strings.Trim(addr[:max(colon, 0)], "[]"), addr[colon+1:]
}

func (m member) isAt(addr string) bool {
	host, port := splitAddr(addr)
	return port == m.port && (host == m.ip || host == m.host)
}

// keyHolders returns the members that may have keys: those with slots, and those that are getting one.
func keyHolders(members []member) (holders []member) {
	getting := map[string]bool{}
	for _, m := range members {
		for _, slot := range m.slots {
			if _, id, leaving := strings.Cut(slot, "->-"); leaving {
				getting[strings.TrimSuffix(id, "]")] = true
			}
		}
	}
	for _, m := range members {
		if m.master && len(m.slots) > 0 || getting[m.id] {
			holders = append(holders, m)
		}
	}
	return holders
}

// members returns what the server knows of its cluster, and of itself.
func (srv *server) members(ctx context.Context) (all []member, own member, err error) {
	text, err := srv.ClusterNodes(ctx).Result()
	if err != nil {
		return nil, own, fmt.Errorf("asking for the masters of the Redis Cluster: %w", srv.failure(err))
	}
	all = parseMembers(text)
	if i := slices.IndexFunc(all, func(m member) bool { return m.myself }); i >= 0 {
		own = all[i]
	}
	return all, own, nil
}

// targets returns the addresses to try for a member, with the credentials of the node that told of it.
func (m member) targets(seed remote.Target) (targets []remote.Target) {
	if m.myself && m.ip == "" { // a lone node does not know its address
		return []remote.Target{seed}
	}
	for _, host := range []string{m.host, m.ip} {
		// Another machine's loopback address would lead to some server on this one.
		if addr := net.JoinHostPort(host, m.port); host != "" && (!option.Loopback(addr) || option.Loopback(seed.Addr)) {
			target := seed
			target.Addr = addr
			targets = append(targets, target)
		}
	}
	return targets
}

func (m member) dial(ctx context.Context, seed remote.Target) (conn *remote.Conn, err error) {
	err = fmt.Errorf("it gives the address %q, which is no use here", net.JoinHostPort(m.ip, m.port))
	for _, target := range m.targets(seed) {
		if conn, err = target.Dial(ctx); errors.As(err, new(x509.HostnameError)) {
			// The nodes often share a certificate for the name that the user gave.
			target.TLS = seed.TLS.Clone()
			target.TLS.ServerName, _ = splitAddr(seed.Addr)
			conn, err = target.Dial(ctx)
		}
		if err == nil {
			return conn, nil
		}
	}
	return nil, fmt.Errorf("a master of the Redis Cluster: %w", err)
}

// findMasters replaces the connection to any node by one to each that may have keys.
// It returns the ways to all nodes.
func (s *Side) findMasters(ctx context.Context) (nodes []Dialer, err error) {
	seed := s.servers[0]
	defer seed.Close()
	all, _, err := seed.members(ctx)
	if err != nil {
		return nil, err
	}
	s.servers, s.slots = nil, &slotMap{detours: map[string]*server{}}
	// Only a master itself tells where its slots are going.
	for wanted := keyHolders(all); len(wanted) > 0; wanted = wanted[1:] {
		if s.hasMember(wanted[0].id) {
			continue
		}
		conn, err := wanted[0].dial(ctx, seed.Target)
		if err != nil {
			return nil, err
		}
		srv := &server{Conn: conn, member: wanted[0]}
		s.servers = append(s.servers, srv)
		known, _, err := srv.members(ctx)
		if err != nil {
			return nil, err
		}
		wanted = append(wanted, keyHolders(known)...)
	}
	if len(s.servers) == 0 {
		return nil, fmt.Errorf("%s is in cluster mode, but knows no master that has slots", seed.Target.Addr)
	}
	for _, m := range all {
		nodes = append(nodes, func(ctx context.Context) (*remote.Conn, error) { return m.dial(ctx, seed.Target) })
	}
	return nodes, nil
}

func (s *Side) hasMember(id string) bool {
	return slices.ContainsFunc(s.servers, func(srv *server) bool { return srv.member.id == id })
}

// readSlots believes each master about its own slots, and any of them about who the masters are.
func (s *Side) readSlots(ctx context.Context) error {
	if s.slots == nil {
		return nil
	}
	var layout strings.Builder
	for _, srv := range s.servers {
		all, own, err := srv.members(ctx)
		if err != nil {
			return err
		}
		if own.id != srv.member.id || !own.master {
			return fmt.Errorf("%w: %s is no longer one", errMasters, srv.Target.Addr)
		}
		for _, m := range keyHolders(all) {
			if !s.hasMember(m.id) {
				return fmt.Errorf("%w: %s has become one", errMasters, net.JoinHostPort(m.ip, m.port))
			}
		}
		s.slots.give(srv, own.slots)
		// The count of arrivals shows keys that moved within a slot that stays open, or there and back.
		fmt.Fprintln(&layout, own.slots, calls(srv.info["cmdstat_restore-asking"]))
	}
	s.slots.layout = layout.String()
	return nil
}

func (m *slotMap) give(srv *server, ranges []string) {
	for _, text := range ranges {
		if strings.HasPrefix(text, "[") {
			continue
		}
		first, last, _ := strings.Cut(text, "-")
		from := max(leadingNumber(first), 0)
		for slot := from; slot <= min(max(from, leadingNumber(last)), keyslot.Count-1); slot++ {
			m.owners[slot] = srv
		}
	}
}
