// Package resp is the client side of a node: connections, their limits and
// state, and the commands that concern no key.
//
// A caller makes a Server with NewServer, runs Serve, and calls Shutdown
// before it closes the node. Server.Sentinel makes a second one, for the Sentinel port.
//
// One goroutine serves each connection. It parses what has arrived, gathers
// the data commands into one batch, hands that to the node, and writes the
// replies. A connection has one batch in flight at most, so its commands take
// effect in order. Nothing else writes to a connection: whoever has news for
// it, such as an invalidation, interrupts that goroutine.
//
// A conn wires parts that own their state and know no connection: a reader, a
// transaction, a watchSet and a clientCache. Each cmd_ file declares a group of
// commands beside their handlers.
package resp
