package resp

import (
	"errors"
	"strconv"
	"time"

	"hashkeep/internal/batch"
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

// nodeError words err for the client, and says if it is one of the three.
func nodeError(err error) (message string, sticky bool) {
	switch {
	case errors.Is(err, batch.ErrUnknown):
		return "TIMEOUT " + err.Error(), true
	case errors.Is(err, batch.ErrNoQuorum):
		return "CLUSTERDOWN " + err.Error(), true
	case errors.Is(err, batch.ErrLoading):
		return "LOADING " + err.Error(), true
	}
	return "ERR " + err.Error(), false
}

// beginRefusal returns the error to answer with, now that the node has failed.
func (c *conn) beginRefusal(err error) string {
	message, sticky := nodeError(err)
	c.unconfirmed = c.unconfirmed || errors.Is(err, batch.ErrUnknown)
	c.leaving = c.leaving || !c.localReads && c.srv.quorum.failed(err)
	if sticky {
		c.refusal = message
	}
	return message
}

// answer replies +OK, or with the node's failure.
func (c *conn) answer(err error) {
	if err != nil {
		c.out.Error(c.beginRefusal(err))
	} else {
		c.out.OK()
	}
}

// failBatch answers every command of the batch with err, and undoes those
// that had run ahead of it.
func (c *conn) failBatch(err error) {
	message := c.beginRefusal(err)
	for _, s := range c.batch.slots {
		if !s.nested {
			c.refuseWith(s.entry, message)
		}
	}
	c.dbInDoubt = c.dbInDoubt || c.db != c.batch.db
	c.db, c.watches = c.batch.db, c.batch.watches
	c.cache.marked = c.cache.marked && c.cache.optIn
	if c.tx != nil {
		c.tx = &transaction{refused: true}
	}
}

// refuse answers a request that arrived behind a failed one.
func (c *conn) refuse(e *entry, args [][]byte) {
	c.refuseWith(e, c.refusal)
	if e != nil && e.refused != nil {
		e.refused(c, args)
	}
}

func multiRefused(c *conn, _ [][]byte)    { c.tx = &transaction{refused: true} }
func endRefused(c *conn, _ [][]byte)      { c.tx = nil }
func cachingRefused(c *conn, _ [][]byte)  { c.cache.marked = c.cache.optIn }
func watchRefused(c *conn, args [][]byte) { c.watches, _ = c.watches.add(c.db, args[1:], &c.srv.cfg) }

func selectRefused(c *conn, args [][]byte) {
	c.dbInDoubt = len(args) != 2 || string(args[1]) != strconv.Itoa(int(c.db))
}

// closeRefused is for QUIT, and for CLIENT REPLY, after which the client could not match replies to requests.
func closeRefused(c *conn, _ [][]byte) { c.closing.Store(true) }

func (c *conn) refuseWith(e *entry, message string) {
	mark := len(c.out.Buf)
	c.out.Error(message)
	c.countIfError(slot{entry: e, rejected: true}, c.out.Buf[mark:])
}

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
