package transport

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"hashkeep/internal/incarnation"
)

// errReplaced refuses a folder whose ID another folder has taken.
var errReplaced = errors.New("a later folder has taken its place")

// ownIncarnation is nil for a node that keeps no record of them.
func (n *Network) ownIncarnation() *incarnation.Incarnation {
	if n.cfg.Incarnation == nil {
		return nil
	}
	return new(n.cfg.Incarnation(n.cfg.ID))
}

// replaced needs n.mu. It cannot judge a node that has no cluster yet, or a program below level 3.
func (n *Network) replaced(other *greeting) bool {
	return other != nil && other.Incarnation != nil && n.cfg.Incarnation != nil && other.Cluster != "" && other.Cluster == n.cluster &&
		other.Incarnation.Before(n.cfg.Incarnation(other.From))
}

// identify notes who is at the far end of c, so that Expel finds every connection that this has let through.
func (n *Network) identify(c *Conn, other *greeting) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.replaced(other) {
		return fmt.Errorf("the node at %s is no longer member %q: %w", other.Addr, other.From, errReplaced)
	}
	c.peer = other
	return nil
}

// Expel closes the connections with folders that Config.Incarnation now shows to be replaced.
func (n *Network) Expel() {
	n.mu.Lock()
	conns := slices.DeleteFunc(slices.Collect(maps.Keys(n.conns)), func(c *Conn) bool { return !n.replaced(c.peer) })
	n.mu.Unlock()
	for _, c := range conns {
		c.Close()
	}
}
