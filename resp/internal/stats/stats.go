// Package stats counts what a server's commands do, and keeps the slow ones. The
// same counters feed INFO and the metrics, so that commands pay for one set only.
package stats

import (
	"bytes"
	"maps"
	"math/bits"
	"regexp"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/command"
)

const (
	// Latency bucket i counts times of at most 2^i µs; the last one, all the rest.
	latencyBuckets = 24
	maxErrorCodes  = 64
	maxShards      = 16
	rateSamples    = 16
)

var errorCode = regexp.MustCompile(`^\w{1,32}$`)

// Stats are one server's counters. A command is known by its place in the list that New is given.
type Stats struct {
	specs  []*command.Spec
	shards []Shard
	turn   atomic.Uint64

	mu      sync.Mutex
	errors  map[string]uint64 // by code
	samples []rateSample
}

// Shard spreads the counters, so that processors do not fight over them.
type Shard struct {
	stats    *Stats
	calls    atomic.Uint64
	commands []counters
	_        [88]byte // keeps shards on separate cache lines
}

// counters are one command's. Commands are timed by the batch.
type counters struct {
	latency          [latencyBuckets]atomic.Uint64 // calls, by how long their batch took
	waited           atomic.Int64                  // the sum of those times
	spent            atomic.Int64                  // the sum of even shares of those times
	rejected, failed atomic.Uint64
}

// New returns counters for the commands.
func New(specs []*command.Spec) *Stats {
	s := &Stats{specs: specs, shards: make([]Shard, min(4*runtime.GOMAXPROCS(0), maxShards)), errors: map[string]uint64{}}
	for i := range s.shards {
		s.shards[i].stats, s.shards[i].commands = s, make([]counters, len(specs))
	}
	return s
}

// NextShard returns each shard in turn.
func (s *Stats) NextShard() *Shard { return &s.shards[s.turn.Add(1)%uint64(len(s.shards))] }

// Record counts n calls of a command, each of which waited for a batch and had a share in it.
func (s *Shard) Record(id, n int, waited, share time.Duration) {
	c := &s.commands[id]
	bucket := bits.Len64(uint64(max(waited-1, 0) / time.Microsecond))
	c.latency[min(bucket, latencyBuckets-1)].Add(uint64(n))
	c.waited.Add(int64(waited) * int64(n))
	c.spent.Add(int64(share) * int64(n))
	s.calls.Add(uint64(n))
}

// Fail counts a command that ended in an error, or was rejected before it ran.
func (s *Shard) Fail(id int, rejected bool) {
	if rejected {
		s.commands[id].rejected.Add(1)
	} else {
		s.commands[id].failed.Add(1)
	}
}

// CountError counts an error by the first word of its text. A script can choose
// that, so any but a short and plain one counts as ERR.
func (s *Shard) CountError(text []byte) {
	code, _, _ := bytes.Cut(bytes.TrimSpace(text), []byte(" "))
	s.stats.mu.Lock()
	defer s.stats.mu.Unlock()
	errors := s.stats.errors
	if _, known := errors[string(code)]; !known && (len(errors) >= maxErrorCodes || !errorCode.Match(code)) {
		code = []byte("ERR")
	}
	errors[string(code)]++
}

// Errors returns the number of errors by code.
func (s *Stats) Errors() map[string]uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.errors)
}

// Totals are counters, summed over the shards.
type Totals struct {
	Latency                 [latencyBuckets]uint64 // bucket i counts times of at most 2^i µs
	Calls, Rejected, Failed uint64
	Waited, Spent           time.Duration
}

// Of returns the totals of some commands together.
func (s *Stats) Of(ids ...int) (t Totals) {
	for _, id := range ids {
		for i := range s.shards {
			c := &s.shards[i].commands[id]
			for bucket := range c.latency {
				n := c.latency[bucket].Load()
				t.Latency[bucket] += n
				t.Calls += n
			}
			t.Waited += time.Duration(c.waited.Load())
			t.Spent += time.Duration(c.spent.Load())
			t.Rejected += c.rejected.Load()
			t.Failed += c.failed.Load()
		}
	}
	return t
}

// DataLatency returns Totals.Latency of the commands that reach the data.
func (s *Stats) DataLatency() []uint64 {
	var ids []int
	for id, spec := range s.specs {
		if spec.Flags&command.Script != 0 || latencyKind(spec) != "other" {
			ids = append(ids, id)
		}
	}
	t := s.Of(ids...)
	return t.Latency[:]
}

// Calls returns the number of commands so far.
func (s *Stats) Calls() (n uint64) {
	for i := range s.shards {
		n += s.shards[i].calls.Load()
	}
	return n
}

type rateSample struct {
	at    time.Duration
	calls uint64
}

// Sample must be called at intervals, for Rate.
func (s *Stats) Sample(now time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.samples = append(s.samples[max(len(s.samples)+1-rateSamples, 0):], rateSample{now, s.Calls()})
}

// Rate returns the commands a second over the samples.
func (s *Stats) Rate() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.samples) < 2 {
		return 0
	}
	first, last := s.samples[0], s.samples[len(s.samples)-1]
	return uint64(float64(last.calls-first.calls) / (last.at - first.at).Seconds())
}
