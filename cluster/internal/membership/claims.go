package membership

import (
	"fmt"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/storage"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
)

const claimLife = 10 * time.Second

// Claims remembers the last call from another cluster that takes this node for
// one of its members. Its methods are safe for concurrent use.
type Claims struct {
	made chan struct{}
	last atomic.Pointer[claim]
}

type claim struct {
	by    string
	until monotonic.Instant
}

// NewClaims returns a Claims that has heard of none.
func NewClaims() *Claims { return &Claims{made: make(chan struct{}, 1)} }

// Note records a call from the node id at addr.
func (c *Claims) Note(id, addr string) {
	c.last.Store(&claim{by: fmt.Sprintf("node %q at %q", id, addr), until: monotonic.Now().Add(claimLife)})
	notify.Wake(c.made)
}

// Claimant names a node that has lately made such a call, or returns "".
func (c *Claims) Claimant() string {
	if last := c.last.Load(); last != nil && monotonic.Now() < last.until {
		return last.by
	}
	return ""
}

// Disputed explains why a lone founder that claimant has called does not run.
func Disputed(claimant string) error {
	return fmt.Errorf("this node founded a cluster of its own, but %s counts it as a member of another, so its folder was probably lost. "+
		"To rejoin, empty its data folder and start it with --join and that address. To keep what it holds as a separate cluster, run hashkeep recover on the folder", claimant)
}

// yieldIfClaimed stops a lone founder that has turned out to be a wiped member,
// and keeps it from starting again: its clients expect the other cluster's data.
// A node that has joined, has peers or was recovered is where its operator put it.
func (s *Standing) yieldIfClaimed(self *control.Description) error {
	claimant := s.Claims.Claimant()
	if claimant == "" || len(s.Founders) != 1 || len(self.Servers) != 1 || s.Folder.Identity().MemberAt > 0 {
		return nil
	}
	if err := s.Folder.Update(func(id *storage.Identity) { id.Disputed = claimant }); err != nil {
		s.Log.Warn("cannot note in the folder that another cluster claims this node", "error", err)
	}
	return Disputed(claimant)
}
