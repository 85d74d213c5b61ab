package fsm

// This file is compiled inside the released version's package fsm; see ../README.md.

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

// Redis's commands and options, whether or not the released version knows them.
const (
	redisCommands = `ACL APPEND ASKING AUTH BGREWRITEAOF BGSAVE BITCOUNT BITFIELD BITFIELD_RO BITOP BITPOS BLMOVE BLMPOP BLPOP BRPOP
BRPOPLPUSH BZMPOP BZPOPMAX BZPOPMIN CLIENT CLUSTER COMMAND CONFIG COPY DBSIZE DEBUG DECR DECRBY DEL DELEX DIGEST
DISCARD DUMP ECHO EVAL EVAL_RO EVALSHA EVALSHA_RO EXEC EXISTS EXPIRE EXPIREAT EXPIRETIME FAILOVER FCALL FCALL_RO
FLUSHALL FLUSHDB FUNCTION GEOADD GEODIST GEOHASH GEOPOS GEORADIUS GEORADIUS_RO GEORADIUSBYMEMBER GEORADIUSBYMEMBER_RO
GEOSEARCH GEOSEARCHSTORE GET GETBIT GETDEL GETEX GETRANGE GETSET HDEL HELLO HEXISTS HGET HGETALL HINCRBY HINCRBYFLOAT
HKEYS HLEN HMGET HMSET HRANDFIELD HSCAN HSET HSETNX HSTRLEN HVALS INCR INCRBY INCRBYFLOAT INFO KEYS LASTSAVE LATENCY
LCS LINDEX LINSERT LLEN LMOVE LMPOP LOLWUT LPOP LPOS LPUSH LPUSHX LRANGE LREM LSET LTRIM MEMORY MGET MIGRATE MODULE
MONITOR MOVE MSET MSETEX MSETNX MULTI OBJECT PERSIST PEXPIRE PEXPIREAT PEXPIRETIME PFADD PFCOUNT PFDEBUG PFMERGE
PFSELFTEST PING PSETEX PSUBSCRIBE PSYNC PTTL PUBLISH PUBSUB PUNSUBSCRIBE QUIT RANDOMKEY READONLY READWRITE RENAME
RENAMENX REPLCONF REPLICAOF RESET RESTORE RESTORE-ASKING ROLE RPOP RPOPLPUSH RPUSH RPUSHX SADD SAVE SCAN SCARD SCRIPT
SDIFF SDIFFSTORE SELECT SET SETBIT SETEX SETNX SETRANGE SHUTDOWN SINTER SINTERCARD SINTERSTORE SISMEMBER SLAVEOF
SLOWLOG SMEMBERS SMISMEMBER SMOVE SORT SORT_RO SPOP SPUBLISH SRANDMEMBER SREM SSCAN SSUBSCRIBE STRLEN SUBSCRIBE
SUBSTR SUNION SUNIONSTORE SUNSUBSCRIBE SWAPDB SYNC TIME TOUCH TTL TYPE UNLINK UNSUBSCRIBE UNWATCH WAIT WAITAOF WATCH
XACK XACKDEL XADD XAUTOCLAIM XCLAIM XDEL XDELEX XGROUP XINFO XLEN XPENDING XRANGE XREAD XREADGROUP XREVRANGE XSETID
XTRIM ZADD ZCARD ZCOUNT ZDIFF ZDIFFSTORE ZINCRBY ZINTER ZINTERCARD ZINTERSTORE ZLEXCOUNT ZMPOP ZMSCORE ZPOPMAX
ZPOPMIN ZRANDMEMBER ZRANGE ZRANGEBYLEX ZRANGEBYSCORE ZRANGESTORE ZRANK ZREM ZREMRANGEBYLEX ZREMRANGEBYRANK
ZREMRANGEBYSCORE ZREVRANGE ZREVRANGEBYLEX ZREVRANGEBYSCORE ZREVRANK ZSCAN ZSCORE ZUNION ZUNIONSTORE`
	redisOptions = `NX XX GT LT GET EX PX EXAT PXAT KEEPTTL PERSIST FNX FXX FIELDS MATCH COUNT TYPE NOVALUES NOSCORES
WITHVALUES DB REPLACE ASYNC SYNC SAMPLES FORCE IFEQ IFNE IFDEQ IFDNE USAGE HELP STATS DOCTOR PURGE MALLOC-STATS`
)

type step struct {
	Entry          []byte         `json:",omitempty"`
	Results        []batch.Result `json:",omitempty"`
	Read           []byte         `json:",omitempty"`
	Now            int64          `json:",omitempty"`
	Strict, Retry  bool           `json:",omitempty"`
	Reply          []byte         `json:",omitempty"`
	Digest, Backup string         `json:",omitempty"`
}

type recorder struct {
	*replica
	steps []step
}

func (r *recorder) entry(e []byte) {
	r.index++
	results, err := r.Apply(r.index, e)
	if err != nil {
		r.t.Fatal(err)
	}
	if r.steps = append(r.steps, step{Entry: e, Results: results}); r.index%20 == 0 {
		r.digest()
	}
}

func (r *recorder) digest() {
	r.steps = append(r.steps, step{Digest: digestOf(r.Store), Backup: fmt.Sprintf("%x", sha256.Sum256(backupOf(r.t, r.Store)))})
}

func (r *recorder) batches(batches ...batch.Batch) {
	r.entry(EncodeEntry(batch.Entry{Time: r.now, MaxMemory: r.maxMemory, Batches: batches}))
}

func (r *recorder) raw(ops []byte) {
	r.seq++
	r.batches(batch.Batch{Origin: 9, Seq: r.seq, Floor: r.seq, After: r.index, Request: batch.Request{MaxReply: r.maxReply, Ops: ops}})
}

func (r *recorder) lines(lines ...string) {
	var ops []byte
	for _, line := range lines {
		ops = append(ops, encode(r.op(line))...)
	}
	r.raw(ops)
}

func (r *recorder) many(n int, format string) {
	lines := make([]string, n)
	for i := range lines {
		lines[i] = fmt.Sprintf(format, i)
	}
	r.lines(lines...)
}

// reads runs a line outside the log, with a clock that is a little ahead of it.
func (r *recorder) reads(line string) {
	if strings.Contains(strings.ToUpper(line), "RAND") {
		return // Only the log's draws are repeatable.
	}
	for _, strict := range []bool{true, false} {
		ops := encode(r.op(line))
		reply, ok := r.Read(nil, batch.Request{Ops: ops}, r.now+7, strict)
		r.steps = append(r.steps, step{Read: ops, Now: r.now + 7, Strict: strict, Retry: !ok, Reply: reply.RESP})
	}
}

func TestRecord(t *testing.T) {
	r := &recorder{replica: newReplica(t)}
	r.now = -5
	r.lines("SET a 1", "EXPIRE a 0", "SET b 1 PX 1", "PTTL b", "HSET h f v", "HPEXPIRE h 0 FIELDS 1 f", "DBSIZE")
	r.now = epoch
	for _, e := range randomLog(1, 600) {
		r.entry(e)
	}
	r.now += 5000
	for _, r.resp3 = range []bool{false, true} {
		r.transcripts()
		r.options()
		r.unknownCommands()
		r.restores()
	}
	r.limits()
	r.now = 1<<63 - 1000
	r.lines("SET a 1 PX 5", "SET b 1 EX 5", "PEXPIRETIME a", "HSETEX h PX 5 FIELDS 1 f v", "HASHKEEP.RESTORE BEGIN t FORCE")
	r.digest()

	var file bytes.Buffer
	z, _ := gzip.NewWriterLevel(&file, gzip.BestCompression)
	for _, s := range r.steps {
		if err := json.NewEncoder(z).Encode(s); err != nil {
			t.Fatal(err)
		}
	}
	z.Close()
	if err := os.WriteFile(os.Getenv("LOG"), file.Bytes(), 0o644); err != nil {
		t.Fatal(err)
	}
}

// transcripts sends the requests of the released transcripts.
func (r *recorder) transcripts() {
	files, _ := filepath.Glob("testdata/*.txt")
	for _, file := range files {
		text, _ := os.ReadFile(file)
		var guards, queued []batch.Op
		inMulti := false
		for line := range strings.SplitSeq(string(text), "\n") {
			kind, rest, _ := strings.Cut(line, " ")
			name, arg, _ := strings.Cut(rest, " ")
			n, _ := strconv.Atoi(arg)
			switch {
			case kind == "==":
				r.db = 0
				r.lines("FLUSHALL")
			case kind == "~":
				ms, _ := strconv.Atoi(name)
				r.now += int64(ms)
			case kind != ">" || name == "RESP3":
			case name == "SELECT":
				r.db = byte(n)
			case name == "WATCH":
				r.raw(encode(batch.Op{Kind: batch.Watch, DB: r.db, Args: words(arg)}))
				guards = append(guards, r.watch(arg))
			case name == "MULTI":
				inMulti = true
			case name == "EXEC":
				exec := batch.Op{Kind: batch.Exec, RESP3: r.resp3, N: uint64(len(queued))}
				r.raw(encode(slices.Concat(guards, []batch.Op{exec}, queued)...))
				guards, queued, inMulti = nil, nil, false
			case inMulti:
				queued = append(queued, r.op(rest))
			default:
				r.lines(rest)
				r.reads(rest)
			}
		}
	}
	r.db = 0
}

// options puts every option, alone and with a value, at the end of a sound
// call of every command, and in front of its FIELDS.
func (r *recorder) options() {
	optional := regexp.MustCompile(`\[[^][]*\]`)
	for _, spec := range Commands() {
		syntax := optional.ReplaceAllString(optional.ReplaceAllString(spec.Syntax, ""), "")
		call := strings.Fields(strings.ReplaceAll(spec.Name, "|", " ") + " " + syntax)
		for i, word := range call {
			switch {
			case i == 0 || word == "FIELDS" || word == "usage" || word == "help":
			case word == "key" && spec.Group == "hash":
				call[i] = "h"
			case word == "key" || word == "source":
				call[i] = "s"
			case word == "cursor":
				call[i] = "0"
			case word == "subcommand":
				call[i] = ""
			case word == "unix-time-seconds":
				call[i] = fmt.Sprint(r.now/1000 + 50)
			case word == "unix-time-milliseconds":
				call[i] = fmt.Sprint(r.now + 50)
			default:
				call[i] = "1"
			}
		}
		plain := strings.Join(call, " ")
		if spec.Name == "hrandfield" {
			plain += " 2"
		}
		calls := []string{plain}
		for _, option := range strings.Fields(redisOptions) {
			value := map[string]any{"EXAT": r.now/1000 + 9, "PXAT": r.now + 9, "TYPE": "hash"}[option]
			if value == nil {
				value = 1
			}
			for _, extra := range []string{option, fmt.Sprint(option, " ", value)} {
				if calls = append(calls, plain+" "+extra); strings.Contains(plain, " FIELDS") {
					calls = append(calls, strings.Replace(plain, " FIELDS", " "+extra+" FIELDS", 1))
				}
			}
		}
		var lines []string
		for _, call := range calls {
			lines = append(lines, "SET s 7 EX 20", "HSETEX h EX 20 FIELDS 1 1 7", call, "PTTL s", "HPTTL h FIELDS 1 1")
		}
		r.lines(lines...)
		r.digest()
		r.lines("FLUSHALL")
	}
}

// unknownCommands also runs each in a transaction that is out of memory.
func (r *recorder) unknownCommands() {
	var alone, together []byte
	for _, name := range strings.Fields(redisCommands) {
		op := r.op(name + " s 0 1")
		alone = op.Append(alone)
		together = append(together, encode(batch.Op{Kind: batch.Exec, N: 1}, op, r.op("SET s 1"))...)
	}
	r.raw(alone)
	r.lines("SET fill 1")
	r.maxMemory = 1
	r.raw(slices.Concat(encode(r.op("HSET fill f v"), r.op("COPY fill x")), together))
	r.maxMemory = 0
}

func (r *recorder) restores() {
	source := sampleStore(r.t)
	file := backupOf(r.t, source.Store)
	later := bytes.Clone(file[:12])
	later[11] = 2
	begin := codec.AppendUint([]byte{byte(backup.Begin)}, 1, 1, 0, 0)
	data := func(offset int, b []byte) {
		op := r.op(fmt.Sprint("HASHKEEP.RESTORE DATA t ", offset))
		op.Args = append(op.Args, b)
		r.raw(encode(op))
		r.digest()
	}
	bad := [][]byte{later, []byte("REDIS0011"), file[:50]}
	for tag := range byte(32) {
		bad = append(bad, reframe(file, append(bytes.Clone(begin), tag, 0, 0, 0, 0)))
	}
	for _, b := range bad {
		r.lines("HASHKEEP.RESTORE BEGIN t", "HASHKEEP.RESTORE BEGIN t FORCE", "HASHKEEP.RESTORE DATA t 9 x")
		data(0, b)
		r.lines("HASHKEEP.RESTORE COMMIT t", "HASHKEEP.RESTORE ABORT t")
	}
	r.lines("HASHKEEP.RESTORE BEGIN t FORCE")
	r.now += stagingPatience
	r.batches()
	r.lines("HASHKEEP.RESTORE COMMIT t", "HASHKEEP.RESTORE BEGIN t FORCE")
	source.now = r.now
	source.fill(200, "HSETEX big EX 100 FIELDS 1 field:%d value")
	source.do("SET long %s EX 50", strings.Repeat("0123456789", backup.PieceSize/8))
	source.do("HSETEX packed PX 900 FIELDS 1 f v")
	file = backupOf(r.t, source.Store)
	for offset := 0; offset < len(file); offset += 700_000 {
		data(offset, file[offset:min(offset+700_000, len(file))])
	}
	r.lines("HASHKEEP.RESTORE COMMIT t", "KEYS *", "STRLEN long", "HTTL big FIELDS 1 field:7")
	r.digest()
	r.lines("FLUSHALL")
}

// limits crosses the bounds that docs/formats.md lists, where that is cheap.
func (r *recorder) limits() {
	r.raw([]byte{0xff})
	r.raw(encode(batch.Op{Kind: batch.Exec, N: 2}, r.op("GET a"), batch.Op{Kind: batch.Note, Args: words("n up")}))
	for _, n := range []int{backup.MaxPackedFields, backup.MaxPackedFields + 1} {
		r.many(n, "HSET edge f%d v")
		r.lines("MEMORY USAGE edge", "HSCAN edge 0", "HRANDFIELD edge 3", "HRANDFIELD edge -3 WITHVALUES")
	}
	r.lines("SET s "+strings.Repeat("x", maxInlineString), "MEMORY USAGE s", "APPEND s x", "MEMORY USAGE s")
	r.maxReply = 3000
	r.lines("MGET s s s", "GET s", "GETDEL s", "GETDEL s")
	r.maxReply = 0
	r.many(2*reclaimPerTick+500, "SET k%d v PX 5")
	r.many(reclaimPerTick, "HSETEX edge PX 5 FIELDS 1 g%d v")
	r.now += 5
	for r.TickDue(r.now) {
		r.lines("DBSIZE", "HLEN edge", "RANDOMKEY")
		r.batches()
		r.digest()
	}
	r.many(maxDeletions/2, "SET k%d v PXAT 1")
	for id := range uint64(maxOrigins + 2) {
		b := batch.Batch{Origin: 100 + id%(maxOrigins+1), Seq: 1, Floor: 1, Request: batch.Request{Ops: encode(r.op("INCR n"))}}
		r.batches(b, b)
	}
}
