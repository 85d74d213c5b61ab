package fsm

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"hashkeep/fsm/internal/keyspace"
)

// templates make random commands. K is a key, F a field, V a value, T a short
// time, N a number, and MANY enough fields to make a hash large. Z is a key that is
// more often a sorted set, and SCORED enough members to make one large.
// S is a key for sets, L one for lists, and P one for HyperLogLog. X is a key for streams, and I an ID.
var templates = strings.Split(`HSET K F V;HSET K F V F V;HSET K MANY;HSETNX K F V;HDEL K F F;HINCRBY K F N;HINCRBYFLOAT K F 0.1
HGET K F;HGETALL K;HLEN K;HSCAN K 0 COUNT 3;HRANDFIELD K;HRANDFIELD K N;HRANDFIELD K -N WITHVALUES
HPEXPIRE K T FIELDS 3 F F F;HPEXPIRE K T GT FIELDS 1 F;HPERSIST K FIELDS 1 F;HPTTL K FIELDS 2 F F;HGETDEL K FIELDS 2 F F
HGETEX K PX T FIELDS 2 F F;HSETEX K PX T FIELDS 2 F V F V;HSETEX K KEEPTTL FIELDS 1 F V;HSETEX K PX T FIELDS 140 MANY
SET K V;SET K V PX T;SET K V KEEPTTL GET;GET K;GETDEL K;GETEX K PX T;APPEND K V;INCR K;MSET K V K V;MGET K K
DEL K;PEXPIRE K T;PERSIST K;PTTL K;RENAME K K;COPY K K REPLACE;COPY K K DB 1 REPLACE;KEYS *;SCAN 0 COUNT 2;RANDOMKEY;DBSIZE
SADD S F F;SADD S N -N V;SADD S N;SADD S MANY;SREM S F N V;SMOVE S S N;SCARD S;SISMEMBER S F;SMISMEMBER S N F;SMEMBERS S;SSCAN S 0 COUNT 3
SPOP S;SPOP S N;SRANDMEMBER S N;SRANDMEMBER S -N;SINTER S S;SUNION S S;SDIFF S S;SINTERCARD 2 S S LIMIT N;SINTERSTORE K S S
SUNIONSTORE S S S;SDIFFSTORE S S S;COPY S S REPLACE;PEXPIRE S T;MEMORY USAGE S;OBJECT ENCODING S;OBJECT ENCODING K
SETBIT K T 1;SETBIT K 20000 1;GETBIT K T;BITCOUNT K N -N BIT;BITPOS K 1;BITOP XOR K K K;BITFIELD K INCRBY i13 T N SET u9 8190 T;BITFIELD_RO K GET u8 T
PFADD P F V;PFADD P MANY;PFCOUNT P;PFCOUNT P P;PFMERGE P P K;COPY P P REPLACE;PEXPIRE P T;SETRANGE P 12303 x;SETBIT P 39 0
SET K V IFEQ N;SET K N IFNE N PX T;DELEX K IFNE N;DELIFEQ K N;MSETEX 2 K V K V XX PX T;HSETEX K NX FIELDS 1 F V
XADD X 1-* F V;XADD X 1-* a V b N;XADD X MAXLEN ~ N 1-* MANY;XADD K * F V;XTRIM X MINID I;XDEL X I I;XRANGE X - + COUNT N;XREAD STREAMS X X I +
XGROUP CREATE X g 0 MKSTREAM;XGROUP CREATE X F $;XGROUP SETID X g I;XGROUP DELCONSUMER X g F;XGROUP DESTROY X F;XGROUP CREATECONSUMER X g F;XSETID X 1-9
XREADGROUP GROUP g F COUNT N STREAMS X X > >;XREADGROUP GROUP g F STREAMS X 0;XACK X g I I;XCLAIM X g F N I I FORCE IDLE T;XAUTOCLAIM X g F T - JUSTID
XPENDING X g - + 9;XINFO STREAM X FULL COUNT 1;XINFO CONSUMERS X g;XINFO GROUPS X;XREVRANGE X + I;XLEN X;COPY X X REPLACE;MEMORY USAGE X
PUBLISH K V;SPUBLISH K V;SETRANGE K N V;LCS K K IDX;MOVE K 1;MOVE S 0;SWAPDB 0 1
ZADD Z N F -N F;ZADD Z SCORED;ZADD Z GT CH N F;ZINCRBY Z 0.1 F;ZREM Z F F;ZCARD Z;ZSCORE Z F;ZMSCORE Z F F;ZRANK Z F WITHSCORE;ZREVRANK Z F
ZRANGE Z N -N WITHSCORES;ZREVRANGE Z 0 N;ZRANGEBYSCORE Z -N N;ZREVRANGEBYSCORE Z N -N LIMIT 1 N;ZRANGEBYLEX Z [f2 (f3;ZREVRANGEBYLEX Z (f2 -
ZCOUNT Z 0 N;ZLEXCOUNT Z [f3 +;ZRANGESTORE Z Z N -1;ZREMRANGEBYRANK Z N N;ZREMRANGEBYSCORE Z N N;ZREMRANGEBYLEX Z [f3 (f4;ZSCAN Z 0 COUNT 3
ZUNION 2 Z Z;ZINTER 2 Z Z WITHSCORES;ZDIFF 2 Z Z;ZINTERCARD 2 Z Z;ZUNIONSTORE Z 2 Z Z WEIGHTS -0.1 N;ZINTERSTORE K 2 Z Z;ZDIFFSTORE Z 2 Z Z
BZPOPMIN Z Z 0;BZPOPMAX Z 1;BZMPOP 0 1 Z MAX;ZPOPMIN Z;ZPOPMAX Z N;ZMPOP 2 Z Z MIN COUNT N;ZRANDMEMBER Z N;ZRANDMEMBER Z -N WITHSCORES;COPY Z Z REPLACE;PEXPIRE Z T;MEMORY USAGE Z
LPUSH L V;RPUSH L V F V;RPUSH L MANY MANY;LPUSHX L V;RPUSHX K V;LPOP L;RPOP L N;LPOP L 300;LLEN L;LINDEX L -N;LSET L N V;LRANGE L N -N;LTRIM L N -N
LREM L -N F;LREM L 0 N;LINSERT L AFTER F V;LPOS L F RANK -1 COUNT 0;LMOVE L L LEFT RIGHT;RPOPLPUSH L K;LMPOP 2 L L RIGHT COUNT N;BLPOP L L 0
BRPOP L 1;BLMOVE L L RIGHT RIGHT 0;BRPOPLPUSH L L 0;BLMPOP 0 1 L LEFT;COPY L L REPLACE;RENAME L L;PEXPIRE L T;MEMORY USAGE L;OBJECT ENCODING L
MEMORY USAGE K;GETRANGE K N -N;PEXPIRETIME K;HPEXPIRETIME K FIELDS 1 F;PEXPIREAT K 9223372036854775807`, "\n")

type traffic struct {
	*rand.Rand
	templates []string
}

func newTraffic(seed uint64) *traffic {
	return &traffic{rand.New(rand.NewPCG(seed, 0)), strings.Split(strings.Join(templates, ";"), ";")}
}

func (g *traffic) key() string { return fmt.Sprint("k", g.IntN(6)) }

func (g *traffic) command() string {
	if g.IntN(400) == 0 {
		return "FLUSHDB"
	}
	parts := strings.Fields(g.templates[g.IntN(len(g.templates))])
	for i, part := range parts {
		parts[i] = g.expand(part)
	}
	return strings.Join(parts, " ")
}

func (g *traffic) expand(part string) string {
	switch part {
	case "K":
		return g.key()
	case "S":
		return fmt.Sprint("s", g.IntN(3))
	case "P":
		return fmt.Sprint("p", g.IntN(2))
	case "X":
		return fmt.Sprint("x", g.IntN(4)/3)
	case "I":
		return fmt.Sprint("1-", g.IntN(6))
	case "L":
		return fmt.Sprint("l", g.IntN(3))
	case "Z":
		return fmt.Sprint("k", 5+g.IntN(3))
	case "SCORED":
		var pairs strings.Builder
		for i := range 140 {
			fmt.Fprintf(&pairs, " %d f%d", i%9, i)
		}
		return pairs.String()
	case "F":
		return fmt.Sprint("f", g.IntN(6))
	case "V":
		if g.IntN(20) == 0 {
			return strings.Repeat(fmt.Sprint(g.IntN(10)), keyspace.MaxSmallString+1)
		}
		return fmt.Sprint(g.IntN(200))
	case "T":
		return fmt.Sprint(g.IntN(40))
	case "N", "-N":
		return part[:len(part)-1] + fmt.Sprint(1+g.IntN(5))
	case "MANY":
		var pairs strings.Builder
		for i := range 140 {
			fmt.Fprintf(&pairs, " f%d %d", i, i)
		}
		return pairs.String()
	}
	return part
}
