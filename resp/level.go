package resp

import "fmt"

// checkLevel returns the error for a command that the cluster's level does not
// allow yet. A level never falls, so a command that passes here is known to the
// state machine wherever it runs.
func (c *conn) checkLevel(e *entry) (problem string) {
	store := c.srv.store
	if store.Level() >= e.Level {
		return ""
	}
	// This node may merely not have applied the raise. The commands before this one
	// are answered first, so that a failure to find out does not refuse them.
	if c.flush(); c.refusal != "" {
		return c.refusal
	}
	if err := c.srv.node.Sync(); err != nil {
		if c.tx != nil {
			c.tx.abort()
		}
		return c.beginRefusal(err)
	}
	if level := store.Level(); level < e.Level {
		return levelError(e.Name, e.Level, level)
	}
	return ""
}

func levelError(name string, needed, level uint64) string {
	return fmt.Sprintf("ERR '%s' needs cluster level %d, and the cluster is at level %d: upgrade every member and lift --max-level; "+
		"'hashkeep status' names who holds the level back", name, needed, level)
}
