// Package resp is the client side of a node: connections, their limits and
// state, and the commands that concern no key.
//
// A caller makes a Server with NewServer, runs Serve, and calls Shutdown
// before it closes the node. Server.Sentinel makes a second one, for the Sentinel port,
// and Server.ClusterPort a second listener, for clients in cluster mode.
//
// One goroutine serves each connection. It parses what has arrived, gathers
// the data commands into one batch, hands that to the node, and writes the
// replies. A connection has one batch in flight at most, so its commands take
// effect in order. Nothing else writes to a connection: whoever has news for
// it, such as an invalidation, interrupts that goroutine.
//
// References run down this list: Server; the cmd_ files, each of which declares
// commands beside their handlers; conn, which dispatches requests; its parts
// pusher, output, handle, route and reader, which know no conn; and the backend
// that they share. Package pipeline builds and runs the batches.
package resp
