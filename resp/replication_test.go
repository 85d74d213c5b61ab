package resp

import (
	"testing"

	"hashkeep/internal/batch"
)

func TestALoneNodeHasNoReplicas(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	c.do("SET k v; ROLE; WAIT 0 0; WAITAOF 0 0 0; WAITAOF 1 0 0; WAIT 5 10; WAITAOF 1 1 10",
		"+OK", "*[master :1 *[]]", ":0", "*[:1 :0]", "*[:1 :0]", ":0", "*[:1 :0]")
	c.do("MULTI; WAIT 5 0; EXEC", "+OK", "+QUEUED", "*[:0]")
	c.do("WAIT x 0; WAIT 0 x; WAIT 0 -1; WAIT 0 9223372036854775807; WAITAOF 2 0 0; WAITAOF 0 -1 0", "-"+errNotInteger, "-ERR timeout is not an integer…",
		"-ERR timeout is negative", "-ERR timeout is out of range", "-ERR value is out of range, value must between 0 and 1", "-ERR value is out of range, must be positive")

	// A wait without an end holds back no earlier reply, and lets go with its client.
	c.do("PING; WAIT 5 0", "+PONG")
	_ = c.Close()
	f.awaitClients(0)
}

func TestNobodyIsKnownToHaveAWriteInDoubt(t *testing.T) {
	f := start(t, Config{})
	c := f.dial()
	f.node.failOnce(batch.ErrUnknown, func() {})
	c.do("SET k v", "-TIMEOUT…")
	c.do("WAITAOF 1 0 0; SET k v; WAITAOF 1 0 0", "*[:0 :0]", "+OK", "*[:1 :0]")
}
