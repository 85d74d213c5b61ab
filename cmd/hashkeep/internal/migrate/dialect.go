package migrate

import "slices"

// dialect is what a server knows beyond Redis 6.0.
type dialect struct {
	seven       bool // PEXPIRETIME, SET with PXAT, CREATECONSUMER, and the counters of streams
	fieldExpiry bool // from Redis 7.4 on
}

// ifSeven runs its arguments only from Redis 7.0 on, whose scripts are the first to see a version.
const ifSeven = "if redis.REDIS_VERSION then return redis.call(unpack(ARGV)) end"

// translator words a copier's commands for a server that may be as old as Redis 6.0.
type translator struct {
	Sink
	dialect
	// unknown is set if the server may also be newer, and should then lose nothing.
	unknown bool
	// lost hears of a key with a field whose expiry the server cannot keep.
	lost func(name string)
}

func (t *translator) Queue(args ...string) {
	switch command := args[0]; {
	case command == "HPEXPIREAT" && !t.fieldExpiry:
		t.lost(args[1])
	case t.seven:
		t.Sink.Queue(args...)
	case command == "SET" && len(args) > 3:
		t.Sink.Queue(args[:3]...)
		t.Sink.Queue("PEXPIREAT", args[1], args[4])
	case command == "XGROUP" && args[1] == "CREATECONSUMER":
		// It makes the consumer, which has nothing pending yet.
		t.Sink.Queue("XREADGROUP", "GROUP", args[3], args[4], "COUNT", "1", "STREAMS", args[2], "0")
	case command == "XSETID" && len(args) > 3:
		t.Sink.Queue(args[:3]...)
		t.queueCounters(args)
	case command == "XGROUP" && args[1] == "SETID":
		t.queueCounters(args)
	default:
		t.Sink.Queue(args...)
	}
}

func (t *translator) queueCounters(args []string) {
	if t.unknown {
		t.Sink.Queue(slices.Concat([]string{"EVAL", ifSeven, "1", keyOf(args)}, args)...)
	}
}
