package resp

import (
	"bytes"
	"maps"
	"math/bits"
	"regexp"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Latency bucket i counts times of at most 2^i µs; the last one, all the rest.
	latencyBuckets = 24
	maxErrorCodes  = 64
	maxShards      = 16
	rateSamples    = 16
)

var errorCode = regexp.MustCompile(`^\w{1,32}$`)

// counters are one command's. Commands are timed by the batch.
type counters struct {
	latency          [latencyBuckets]atomic.Uint64 // calls, by how long their batch took
	waited           atomic.Int64                  // the sum of those times
	spent            atomic.Int64                  // the sum of even shares of those times
	rejected, failed atomic.Uint64
}

// shard spreads the counters, so that processors do not fight over them.
type shard struct {
	calls    atomic.Uint64
	commands []counters // by entry.id
	_        [96]byte   // keeps shards on separate cache lines
}

// record counts n calls of e, each of which waited for a batch and had a share in it.
func (s *shard) record(e *entry, n int, waited, share time.Duration) {
	c := &s.commands[e.id]
	bucket := bits.Len64(uint64(max(waited-1, 0) / time.Microsecond))
	c.latency[min(bucket, latencyBuckets-1)].Add(uint64(n))
	c.waited.Add(int64(waited) * int64(n))
	c.spent.Add(int64(share) * int64(n))
	s.calls.Add(uint64(n))
}

// totals are a command's counters, summed over the shards.
type totals struct {
	latency                 [latencyBuckets]uint64
	calls, rejected, failed uint64
	waited, spent           time.Duration
}

func (t *totals) add(s *stats, e *entry) {
	for i := range s.shards {
		c := &s.shards[i].commands[e.id]
		for bucket := range c.latency {
			n := c.latency[bucket].Load()
			t.latency[bucket] += n
			t.calls += n
		}
		t.waited += time.Duration(c.waited.Load())
		t.spent += time.Duration(c.spent.Load())
		t.rejected += c.rejected.Load()
		t.failed += c.failed.Load()
	}
}

type rateSample struct {
	at    time.Duration
	calls uint64
}

type stats struct {
	shards []shard
	turn   atomic.Uint64

	mu      sync.Mutex
	errors  map[string]uint64 // by code
	samples []rateSample
}

func newStats(commands int) *stats {
	s := &stats{shards: make([]shard, min(4*runtime.GOMAXPROCS(0), maxShards)), errors: map[string]uint64{}}
	for i := range s.shards {
		s.shards[i].commands = make([]counters, commands)
	}
	return s
}

func (s *stats) nextShard() *shard { return &s.shards[s.turn.Add(1)%uint64(len(s.shards))] }

func (s *stats) of(e *entry) (t totals) {
	t.add(s, e)
	return t
}

func (s *stats) commands() (n uint64) {
	for i := range s.shards {
		n += s.shards[i].calls.Load()
	}
	return n
}

// countError counts an error by its first word. A script can choose that, so
// any but a short and plain one counts as ERR.
func (s *stats) countError(message []byte) {
	code, _, _ := bytes.Cut(bytes.TrimSpace(message), []byte(" "))
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, known := s.errors[string(code)]; !known && (len(s.errors) >= maxErrorCodes || !errorCode.Match(code)) {
		code = []byte("ERR")
	}
	s.errors[string(code)]++
}

func (s *stats) errorCounts() map[string]uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.errors)
}

func (s *stats) sample(now time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.samples) == rateSamples {
		s.samples = s.samples[1:]
	}
	s.samples = append(s.samples, rateSample{now, s.commands()})
}

// rate returns the commands a second over the samples.
func (s *stats) rate() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.samples) < 2 {
		return 0
	}
	first, last := s.samples[0], s.samples[len(s.samples)-1]
	return uint64(float64(last.calls-first.calls) / (last.at - first.at).Seconds())
}
