package resp

import (
	"errors"
	"strconv"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/resp/internal/pipeline"
)

// When the node fails a request with -CLUSTERDOWN, -LOADING or -TIMEOUT, the
// rest of what has arrived gets the same error and does not run. Clients resend
// a whole pipeline on the first two, and a later write must not overtake an
// earlier one that is in doubt.
//
// The client sent what follows without knowing of the failure, so:
//   - after a refused MULTI, commands are refused up to its EXEC or DISCARD;
//   - after a refused SELECT of another database, data commands are refused up to the next;
//   - after a refused CLIENT CACHING, the next read is tracked;
//   - after a refused WATCH, the next EXEC aborts;
//   - after a refused EXEC the keys stay watched, in case it is sent again.

// beginRefusal returns the error to answer with, now that the node has failed.
func (c *conn) beginRefusal(err error) string {
	switch c.failed(err); {
	case errors.Is(err, batch.ErrUnknown):
		c.refusal = "TIMEOUT " + err.Error()
	case errors.Is(err, batch.ErrNoQuorum):
		c.refusal = "CLUSTERDOWN " + err.Error()
	case errors.Is(err, batch.ErrLoading):
		c.refusal = "LOADING " + err.Error()
	default:
		return "ERR " + err.Error()
	}
	return c.refusal
}

// Failed is beginRefusal for a batch, which may have used up a CLIENT CACHING.
func (c *conn) Failed(err error) string {
	c.cache.marked = c.cache.marked && c.cache.optIn
	return c.beginRefusal(err)
}

// answer replies +OK, or with the node's failure.
func (c *conn) answer(err error) {
	if err != nil {
		c.out.Error(c.beginRefusal(err))
	} else {
		c.out.OK()
	}
}

// refuse answers a request that arrived behind a failed one.
func (c *conn) refuse(e *entry, args [][]byte) {
	c.pipe.Reject(e.command(), c.refusal)
	if e != nil && e.refused != nil {
		e.refused(c, args)
	}
}

func multiRefused(c *conn, _ [][]byte)    { c.pipe.Tx = &pipeline.Transaction{Refused: true} }
func endRefused(c *conn, _ [][]byte)      { c.pipe.Tx = nil }
func cachingRefused(c *conn, _ [][]byte)  { c.cache.marked = c.cache.optIn }
func watchRefused(c *conn, args [][]byte) { _ = c.pipe.AddWatches(args[1:]) }

func selectRefused(c *conn, args [][]byte) {
	c.pipe.DBInDoubt = len(args) != 2 || string(args[1]) != strconv.Itoa(int(c.pipe.DB))
}

// closeRefused is for QUIT, and for CLIENT REPLY, after which the client could not match replies to requests.
func closeRefused(c *conn, _ [][]byte) { c.closing.Store(true) }

// A pipeline is taken to be over once the client pauses, or after so many looks.
const (
	refusalPause = 10 * time.Millisecond
	refusalLooks = 25
)

// refuseArrived refuses what waits in the socket, and what the client is still
// writing. It runs before the errors are sent, so that a request made in answer
// to them is served afresh. A request that has arrived in part keeps the
// refusal alive.
func (c *conn) refuseArrived() {
	for range refusalLooks {
		time.Sleep(refusalPause)
		c.sock.Recheck()
		if !c.receive() {
			break
		}
	}
	if !c.in.partial() {
		c.refusal = ""
	}
}
