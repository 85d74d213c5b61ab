package commands

import (
	"math"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/stream"
)

var streamClaimCommands = []row{
	{
		"xclaim", level3, -6, writes | fast, oneKey, toWrite, byReply, xclaim,
		"key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-ms] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]", "Gives pending entries to another consumer.",
	},
	{
		"xautoclaim", level3, -6, writes | fast, oneKey, toWrite, byKeys, xautoclaim,
		"key group consumer min-idle-time start [COUNT count] [JUSTID]", "Gives a consumer the entries that have been pending for long.",
	},
}

// claiming is a claim in the making. Nothing changes before its reply is made.
type claiming struct {
	membership
	minIdle       int64
	at            keyspace.Moment // the new time of delivery
	retries       int64           // the new count of deliveries, unless it is negative
	force, justID bool

	claims  []claim
	forced  int         // the claims that were not pending
	deleted []stream.ID // pending, but no longer in the stream
}

type claim struct {
	id    stream.ID
	rank  int
	count int64
}

func (x *Context) openClaiming(c *claiming, args [][]byte) bool {
	c.at, c.retries = x.Moment(), -1
	if !x.openGroup(&c.membership, args[1], args[2]) {
		return false
	}
	if !c.found {
		x.Fail(errNoKeyOrGroup(args[1], args[2]))
	}
	return c.found
}

// consider decides about one entry, and reports whether it is claimed.
func (x *Context) consider(c *claiming, id stream.ID, d stream.Delivery, pending bool) bool {
	x.Meter.Charge(deliveryWork + meter.Edit)
	x.Meter.Hold(int64(len(c.claims)+len(c.deleted)) * stream.PendingBytes)
	rank, exists := c.Find(id)
	switch {
	case !exists && pending:
		c.deleted = append(c.deleted, id)
		return false
	case !exists, !pending && !c.force, pending && x.Age(d.Time) < c.minIdle:
		return false
	case !pending:
		d.Count = 1
		c.forced++
	}
	if c.retries >= 0 {
		d.Count = c.retries
	} else if !c.justID {
		d.Count = stream.Increment(d.Count)
	}
	c.claims = append(c.claims, claim{id, rank, d.Count})
	return true
}

func (x *Context) answerClaims(c *claiming) {
	x.Array(len(c.claims))
	for i := 0; i < len(c.claims) && !x.Refused(); i++ {
		if claim := &c.claims[i]; c.justID {
			x.streamID(claim.id)
		} else {
			c.Each(claim.rank, claim.rank+1, false, x.streamEntry)
		}
	}
}

func (x *Context) applyClaims(c *claiming, consumer []byte) {
	if x.Refused() {
		return
	}
	gen := c.Generation()
	for _, id := range c.deleted {
		x.Meter.Spend(meter.Visit)
		c.group.Acknowledge(gen, id)
	}
	owner := x.attend(&c.membership, consumer)
	for _, claim := range c.claims {
		x.Meter.Spend(meter.Visit)
		c.group.Deliver(gen, &owner, claim.id, c.at, claim.count)
		owner.Active = x.Moment()
	}
	c.group.PutConsumer(gen, &owner)
	x.saveGroup(&c.membership)
}

func xclaim(x *Context, args [][]byte) {
	var c claiming
	ok := x.openClaiming(&c, args)
	if ok {
		c.minIdle, ok = x.intArgOr(args[4], "ERR Invalid min-idle-time argument for XCLAIM")
	}
	var ids []stream.ID
	for _, arg := range args[5:] {
		id, isID := parseID(arg, 0)
		if !isID {
			break
		}
		ids = append(ids, id)
	}
	if !ok || !x.claimOptions(&c, args[5+len(ids):]) {
		return
	}
	claimed := map[stream.ID]stream.Delivery{} // an ID may be named again
	for _, id := range ids {
		d, pending := claimed[id]
		if !pending {
			d, pending = c.group.Delivery(id)
		}
		if x.consider(&c, id, d, pending) {
			claimed[id] = stream.Delivery{Time: c.at, Count: c.claims[len(c.claims)-1].count}
		}
	}
	if x.mayDeliver(&c.membership, args[3], c.forced) {
		x.answerClaims(&c)
		x.applyClaims(&c, args[3])
	}
}

func (x *Context) claimOptions(c *claiming, options [][]byte) bool {
	// As in Redis, a time before 1970 or in the future stands for now.
	setAge := func(age int64) {
		if c.at = x.Moment(); age >= 0 && age <= x.Now() {
			c.at = x.Ago(age)
		}
	}
	for ; len(options) > 0; options = options[1:] {
		var n int64
		var ok bool
		switch word, valued := options[0], len(options) > 1; {
		case isWord(word, "force"):
			c.force = true
			continue
		case isWord(word, "justid"):
			c.justID = true
			continue
		case valued && isWord(word, "idle"):
			n, ok = x.intArgOr(options[1], "ERR Invalid IDLE option argument for XCLAIM")
			setAge(n)
		case valued && isWord(word, "time"):
			n, ok = x.intArgOr(options[1], "ERR Invalid TIME option argument for XCLAIM")
			setAge(x.Now() - max(n, -1))
		case valued && isWord(word, "retrycount"):
			c.retries, ok = x.intArgOr(options[1], "ERR Invalid RETRYCOUNT option argument for XCLAIM")
		case valued && isWord(word, "lastid"):
			var last stream.ID
			if last, ok = x.idArg(options[1], 0); c.group.Last.Less(last) {
				c.group.Last = last
			}
		default:
			ok = x.require(false, "ERR Unrecognized XCLAIM option "+quoted(word))
		}
		if !ok {
			return false
		}
		options = options[1:]
	}
	return true
}

func xautoclaim(x *Context, args [][]byte) {
	const looksPerClaim, errCount = 10, "ERR COUNT must be > 0"
	var c claiming
	var ok bool
	if c.minIdle, ok = x.intArgOr(args[4], "ERR Invalid min-idle-time argument for XAUTOCLAIM"); !ok {
		return
	}
	start, ok := x.startArg(args[5])
	count := int64(100)
	for options := args[6:]; ok && len(options) > 0; options = options[1:] {
		switch {
		case isWord(options[0], "justid"):
			c.justID = true
		case len(options) > 1 && isWord(options[0], "count"):
			options = options[1:]
			count, ok = parseInt(options[0])
			ok = x.require(ok && count > 0 && count <= math.MaxInt64/16, errCount)
		default:
			ok = x.require(false, errSyntax)
		}
	}
	if !ok || !x.openClaiming(&c, args) || !x.mayDeliver(&c.membership, args[3], 0) {
		return
	}
	looks, cursor := count*looksPerClaim, stream.ID{}
	c.group.EachPending(nil, start, func(id stream.ID, d stream.Delivery) bool {
		if looks--; looks < 0 || int64(len(c.claims)+len(c.deleted)) == count {
			cursor = id
			return false
		}
		x.consider(&c, id, d, true)
		return true
	})
	x.Array(3)
	x.streamID(cursor)
	x.answerClaims(&c)
	x.Array(len(c.deleted))
	for _, id := range c.deleted {
		x.streamID(id)
	}
	x.applyClaims(&c, args[3])
}
