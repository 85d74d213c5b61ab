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
	"time"

	"hashkeep/internal/batch"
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
WITHVALUES DB REPLACE ASYNC SYNC SAMPLES FORCE IFEQ IFNE IFDEQ IFDNE USAGE HELP STATS DOCTOR PURGE MALLOC-STATS
CH INCR WITHSCORE WITHSCORES BYSCORE BYLEX REV LIMIT WEIGHTS AGGREGATE SUM MIN MAX RANK MAXLEN BEFORE AFTER LEFT RIGHT
LEN IDX MINMATCHLEN WITHMATCHLEN`
)

type step struct {
	Entry          []byte         `json:",omitempty"`
	Results        []batch.Result `json:",omitempty"`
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
	for i, result := range results {
		if len(result.RESP) > 256<<10 {
			results[i].RESP = fmt.Appendf(nil, "+%x\r\n", sha256.Sum256(result.RESP))
		}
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
	if hasScripts(ops) {
		r.entry(EncodeEntry(r.rehearse(r.rehearser(0), r.scripted(ops))))
		return
	}
	r.seq++
	r.batches(batch.Batch{Origin: 9, Seq: r.seq, Floor: r.seq, After: r.index, Request: batch.Request{MaxReply: r.maxReply, Ops: ops}})
}

func (r *recorder) rehearser(memory int) *Rehearser {
	return patientRehearser(r.Store, time.Minute, memory)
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

func TestRecord(t *testing.T) {
	r := &recorder{replica: newReplica(t)}
	for _, e := range randomLog(2, 800) {
		r.entry(e)
	}
	r.entry(EncodeEntry(batch.Entry{Time: r.now, StepBack: true}))
	for _, r.resp3 = range []bool{false, true} {
		r.transcripts()
		r.options()
		r.unknownCommands()
	}
	r.resp3 = false
	for _, part := range []func(){r.scripts, r.clocks, r.restores, r.forms, r.effort, r.ledger} {
		r.lines("FLUSHALL")
		part()
		r.digest()
	}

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
			}
		}
	}
	r.db = 0
}

// options puts every option, alone and with values, at the end of a sound call of every command.
func (r *recorder) options() {
	optional := regexp.MustCompile(`\[[^][]*\]`)
	keys := map[string]string{"hash": "h", "set": "e", "sorted-set": "z", "list": "l"}
	for _, spec := range Commands() {
		syntax := optional.ReplaceAllString(optional.ReplaceAllString(spec.Syntax, ""), "")
		call := strings.Fields(strings.ReplaceAll(spec.Name, "|", " ") + " " + syntax)
		for i, word := range call {
			first, _, _ := strings.Cut(word, "|")
			switch {
			case i <= strings.Count(spec.Name, "|"):
			case first == strings.ToUpper(first):
				call[i] = first
			case strings.HasPrefix(word, "key") || word == "source":
				if call[i] = keys[spec.Group]; call[i] == "" {
					call[i] = "s"
				}
			case word == "cursor" || word == "start" || word == "numkeys" && spec.Group == "scripting":
				call[i] = "0"
			case word == "script":
				call[i] = "return(1)"
			case word == "unix-time-seconds":
				call[i] = fmt.Sprint(r.now/1000 + 50)
			case word == "unix-time-milliseconds":
				call[i] = fmt.Sprint(r.now + 50)
			default:
				call[i] = "1"
			}
		}
		plain := strings.Join(call, " ")
		calls := []string{plain}
		for _, option := range strings.Fields(redisOptions) {
			calls = append(calls, plain+" "+option, plain+" "+option+" 1")
			if strings.Contains(spec.Syntax, option) {
				calls = append(calls, plain+" "+option+" 0 1", plain+" "+option+" MAX", plain+" 2 "+option, strings.Replace(plain, " 1", " "+option+" 1", 1))
			}
		}
		fill := map[string]string{"hash": "HSETEX h EX 20 FIELDS 1 1 7", "set": "SADD e 1 2", "sorted-set": "ZADD z 1 1 2 b", "list": "RPUSH l 1"}[spec.Group]
		if fill == "" {
			fill = "SET s 7 EX 20"
		}
		var lines []string
		for _, call := range calls {
			lines = append(lines, fill, call)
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
		if hasScripts(encode(op)) {
			continue
		}
		alone = op.Append(alone)
		together = append(together, encode(batch.Op{Kind: batch.Exec, N: 1}, op, r.op("SET s 1"))...)
	}
	r.raw(alone)
	r.lines("SET fill 1")
	r.maxMemory = 1
	r.raw(slices.Concat(encode(r.op("HSET fill f v"), r.op("COPY fill x")), together))
	r.maxMemory = 0
}

// scripts has random effects, scripts that fail or are stopped, and parts that are stale or repeated.
func (r *recorder) scripts() {
	const calls = `local at, replies = 1, {}
		while ARGV[at] do
			replies[#replies + 1] = redis.pcall(unpack(ARGV, at + 1, at + ARGV[at]))
			at = at + ARGV[at] + 1
		end `
	g := newTraffic(3)
	var last batch.Batch
	for range 150 {
		r.now, r.maxMemory = r.now+g.Int64N(8), uint64(g.IntN(10)/9*9000)
		var batches []batch.Batch
		for range 1 + g.IntN(3) {
			var args []string
			for range g.IntN(6) {
				command := words(g.command())
				args = append(args, fmt.Sprint(len(command)))
				for _, word := range command {
					args = append(args, string(word))
				}
			}
			ending := []string{"return #replies", "return #replies", "error('no')", "return ('x'):rep(2^30)"}[g.IntN(4)]
			b := r.scripted(nil)
			b.Ops = batch.MarkScripts("", nil, slices.Concat(randomOps(g), encode(r.eval(calls+ending, args...))), g.IntN(4) == 0)
			if g.IntN(10) == 0 && last.Seq != 0 {
				b = last
			}
			batches, last = append(batches, b), b
		}
		e := r.rehearse(r.rehearser(1<<20), batches...)
		switch g.IntN(10) {
		case 0:
			r.batches()
		case 1:
			r.now -= 300
			e.Time, e.StepBack = r.now, true
		case 2, 3:
			r.seq++
			e.Time, e.Batches = r.now+2, []batch.Batch{{Origin: 9, Seq: r.seq, Floor: r.seq, Request: batch.Request{Ops: randomOps(g)}}}
		}
		r.entry(EncodeEntry(e))
	}
	r.maxMemory = 0
	// Only a damaged client sends these unmarked.
	r.seq++
	r.batches(batch.Batch{Origin: 9, Seq: r.seq, Floor: r.seq, Request: batch.Request{Ops: encode(r.eval("return 1"), r.op("SCRIPT LOAD x"))}})
}

// clocks steps back, and then undoes steps wholly, in part and not at all.
func (r *recorder) clocks() {
	n := 0
	move := func(ms int64, stepBack bool) {
		r.now += ms
		r.entry(EncodeEntry(batch.Entry{Time: r.now, StepBack: stepBack}))
		n++
		r.lines(fmt.Sprint("SET relative", n, " v EX 30"), fmt.Sprint("SET absolute", n, " v PXAT ", r.now+32000),
			fmt.Sprint("HSETEX h EX 9 FIELDS 1 f", n, " v"), fmt.Sprint("PEXPIRETIME relative", n-1), fmt.Sprint("PTTL absolute", n-2), "DBSIZE", "HLEN h")
		r.digest()
	}
	for _, jump := range []int64{3999, 4000, 4001, 8000, 20000} {
		move(-8000, true)
		move(jump, false)
		for range 5 {
			move(2001, false)
		}
	}
	for i := range int64(11) {
		move(-1000*(i+1), true)
	}
	move(9000, false)
	move(40000, true)
	move(year, false)
	move(-year, true)
	for _, stamp := range []int64{-1, 0, 1 << 46} {
		r.entry(EncodeEntry(batch.Entry{Time: stamp, StepBack: stamp == 0}))
	}
	move(1, false)
}

// restores feeds a backup of every type, of a later version, and across a step back.
func (r *recorder) restores() {
	source := newScriptReplica(r.t)
	source.now = r.now
	for _, format := range []string{"SADD set m%d", "ZADD sorted 1.5 m%d", "RPUSH list item%d", "HSETEX hash EX 99 FIELDS 1 f%d v"} {
		source.fill(300, format)
		source.fill(3, strings.Replace(format, " ", " small", 1))
	}
	file := backupOf(r.t, source.Store)
	later := bytes.Clone(file)
	later[11] = 3
	for i, b := range [][]byte{later, file, file} {
		op := r.op("HASHKEEP.RESTORE DATA t 0")
		op.Args = append(op.Args, b)
		r.raw(encode(r.op("HASHKEEP.RESTORE BEGIN t FORCE"), op))
		if r.digest(); i == 1 {
			r.now -= 5000
			r.entry(EncodeEntry(batch.Entry{Time: r.now, StepBack: true}))
		}
		r.lines("HASHKEEP.RESTORE COMMIT t", "KEYS *", "HTTL hash FIELDS 1 f7")
	}
}

// forms takes each collection from small to large, also under the notes that move those bounds.
func (r *recorder) forms() {
	for _, bound := range []string{"4", ""} {
		for _, name := range []string{
			"zset-max-listpack-entries", "zset-max-listpack-value", "set-max-intset-entries", "set-max-listpack-entries", "set-max-listpack-value",
		} {
			r.raw(encode(batch.Op{Kind: batch.Note, Args: [][]byte{[]byte(name), []byte(bound)}}))
		}
		for _, format := range []string{"SADD k %d", "SADD k m%d", "ZADD k 0.25 m%d", "RPUSH k %d", "RPUSH k item%d"} {
			for _, n := range []int{4, 5, 128, 129, 512, 513} {
				r.many(n, format)
				r.lines("OBJECT ENCODING k", "MEMORY USAGE k", "DEL k")
			}
		}
	}
}

// effort uses up an entry's stock of each kind, so that the refusals show what each command is charged.
func (r *recorder) effort() {
	r.many(4096, "SADD wide m%d")
	r.many(300, "ZADD y 1 m%d")
	r.many(300, "SADD s m%d")
	r.many(300, "RPUSH l m%d")
	r.many(300, "HSET h m%d v")
	r.lines("SETRANGE big 1048000 x", "SET "+strings.Repeat("a", 4000)+" 1", "SETRANGE text 300 x")
	charged := []string{
		"SUNIONSTORE d s s", "SINTERSTORE d s s", "SDIFFSTORE d s none", "SINTERCARD 2 s s", "SSCAN s 0 COUNT 200 MATCH none",
		"ZUNIONSTORE d 2 y s", "ZINTERSTORE d 2 y y", "ZDIFFSTORE d 2 y none", "ZINTERCARD 2 y y", "ZRANGESTORE d y 0 -1", "ZSCAN y 0 COUNT 200 MATCH none",
		"LPOS l none", "LREM l 0 none", "LINSERT l BEFORE none x", "HSCAN h 0 COUNT 200 MATCH none", "KEYS none*", "LCS text text LEN",
		"COPY y d REPLACE", "COPY l d REPLACE", "SETRANGE padded 5000 x", "DEL padded",
	}
	const costly = "SINTERCARD 1 wide LIMIT 1"
	affordable := bytes.Count(r.probe(slices.Repeat(encode(r.op(costly)), 5000)), []byte(":1\r\n"))
	// What is left of each stock lasts for a few rounds of the charged commands.
	r.lines(slices.Concat(slices.Repeat([]string{costly}, affordable-25), slices.Repeat(charged, 8))...)
	r.lines(slices.Concat(slices.Repeat([]string{"COPY big twin REPLACE"}, 1023), slices.Repeat(charged, 8))...)
	r.lines(slices.Repeat([]string{"KEYS *" + strings.Repeat("a", 2000) + "b"}, 40)...)
	r.maxReply = 3 << 20
	r.lines("MGET big big big big", "GET big", "GET big", "STRLEN big")
	r.maxReply = 0
	r.lines("DEL big twin")
}

// probe runs reads outside the log.
func (r *recorder) probe(ops []byte) []byte {
	reply, _ := r.Read(nil, batch.Request{Ops: ops}, r.now, false)
	return reply.RESP
}

// ledger has replies that are too large to keep, and ones that push out others', and then repeats them all.
func (r *recorder) ledger() {
	r.lines("SETRANGE big 1048000 x")
	var sent []batch.Batch
	for i, copies := range []int{0, 12, 0, 17, 12, 0, 12, 0} {
		b := batch.Batch{Origin: uint64(50 + i%3), Seq: uint64(i + 1), Floor: 1, After: r.index}
		b.Ops = encode(r.op("INCR n"), r.op("MGET n"+strings.Repeat(" big", copies)))
		sent = append(sent, b)
		r.batches(b)
	}
	r.batches(sent...)
	for _, b := range sent {
		b.Seq, b.Floor, b.Ops = b.Seq+100, b.Seq+100, encode(r.op("DEL big"))
		r.batches(b)
	}
	for id := range uint64(maxSenders + 2) {
		b := batch.Batch{Origin: 100 + id%(maxSenders+1), Seq: 1, Floor: 1, Request: batch.Request{Ops: encode(r.op("INCR n"))}}
		r.batches(b, b)
	}
}
