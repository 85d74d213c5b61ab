package stats

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
)

const get, set, ping = 0, 1, 2

func newStats() *Stats {
	return New([]*command.Spec{{Name: "get", Flags: command.ReadOnly}, {Name: "set", Flags: command.Write}, {Name: "ping"}})
}

func TestATimeFallsInTheFirstBucketThatHoldsIt(t *testing.T) {
	const micro = time.Microsecond
	for took, bucket := range map[time.Duration]int{0: 0, micro: 0, micro + 1: 1, 2 * micro: 1, 1024 * micro: 10, 1025 * micro: 11, time.Hour: latencyBuckets - 1} {
		s := newStats()
		s.NextShard().Record(get, 3, took, 0)
		if got := s.Of(get).Latency; got[bucket] != 3 {
			t.Errorf("%v gave %v, want bucket %d", took, got, bucket)
		}
	}
}

func TestTotalsSumTheShards(t *testing.T) {
	s := newStats()
	for range 40 {
		shard := s.NextShard()
		shard.Record(get, 2, 4*time.Microsecond, time.Microsecond)
		shard.Record(ping, 1, 0, 0)
		shard.Fail(get, true)
		shard.Fail(set, false)
	}
	want := Totals{Calls: 80, Rejected: 40, Failed: 40, Waited: 320 * time.Microsecond, Spent: 80 * time.Microsecond}
	want.Latency[2] = 80
	if got := s.Of(get, set); got != want || s.Calls() != 120 || !slices.Equal(s.DataLatency(), want.Latency[:]) {
		t.Errorf("got %+v, %d calls, and for data %v", got, s.Calls(), s.DataLatency())
	}
}

func TestScriptsCannotMakeUpEndlessErrorCodes(t *testing.T) {
	s := newStats()
	for _, text := range []string{"OOM full\r\n", "OOM\r\n", "a{b} odd", strings.Repeat("X", 33), ""} {
		s.NextShard().CountError([]byte(text))
	}
	if got := s.Errors(); !maps.Equal(got, map[string]uint64{"OOM": 2, "ERR": 3}) {
		t.Errorf("got %v", got)
	}
	for i := range 200 {
		s.NextShard().CountError(fmt.Appendf(nil, "E%d text", i))
	}
	s.NextShard().CountError([]byte("OOM again"))
	if got := s.Errors(); len(got) != maxErrorCodes || got["OOM"] != 3 || got["ERR"] != 3+200-(maxErrorCodes-2) {
		t.Errorf("got %v", got)
	}
}

func TestTheRateForgetsOldLoad(t *testing.T) {
	s := newStats()
	s.Sample(0)
	s.NextShard().Record(get, 1_000_000, 0, 0)
	if s.Rate() != 0 {
		t.Error("one sample gave a rate")
	}
	for i := range rateSamples {
		s.NextShard().Record(get, 50, 0, 0)
		s.Sample(time.Duration(i+1) * time.Second)
	}
	if got := s.Rate(); got != 50 {
		t.Errorf("the rate is %d", got)
	}
}

func TestMetrics(t *testing.T) {
	s, registry := newStats(), prometheus.NewPedanticRegistry()
	registry.MustRegister(s)
	s.NextShard().Record(set, 2, 3*time.Microsecond, 0)
	s.NextShard().Record(set, 1, time.Hour, 0)
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	got := map[string]float64{}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			name := strings.TrimPrefix(family.GetName(), "hashkeep_") + " " + m.GetLabel()[0].GetValue()
			got[name] = m.GetCounter().GetValue() + float64(m.GetHistogram().GetSampleCount())
			for _, b := range m.GetHistogram().GetBucket() {
				got[fmt.Sprint(name, " ", b.GetUpperBound())] = float64(b.GetCumulativeCount())
			}
		}
	}
	const writes = "command_duration_seconds write"
	for name, want := range map[string]float64{
		"commands_total set": 3, "errors_total TIMEOUT": 0, "command_duration_seconds read": 0,
		writes: 3, writes + " 2e-06": 0, writes + " 4e-06": 2, writes + " 4.194304": 2,
	} {
		if value, found := got[name]; !found || value != want {
			t.Errorf("%s is %v (found: %t), want %v", name, value, found, want)
		}
	}
}

func words(text string) (args [][]byte) {
	for word := range strings.FieldsSeq(text) {
		args = append(args, []byte(word))
	}
	return args
}

func TestTheSlowLogIsBoundedAndHidesSecrets(t *testing.T) {
	l := Slowlog{Limit: 3}
	l.Add(Slow{}, words("gone"), false)
	l.Add(Slow{}, words("auth user password"), true)
	l.Add(Slow{}, words("get "+strings.Repeat("k", 130)), false)
	l.Add(Slow{}, words("del"+strings.Repeat(" k", 40)), false)
	var got []string
	for _, slow := range l.All() {
		got = append(got, fmt.Sprint(slow.ID, len(slow.Args), " ", strings.TrimLeft(slow.Args[len(slow.Args)-1], "k")))
	}
	if want := []string{"1 3 (redacted)", "2 2 ... (2 more bytes)", "3 32 ... (10 more arguments)"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}

	l.Reset()
	l.Limit = 100
	ops := (&batch.Op{Kind: batch.Exec, N: 20}).Append(nil)
	for range 20 {
		ops = (&batch.Op{Args: words("get k")}).Append(ops)
	}
	if l.AddBatch(Slow{}, ops); len(l.All()) != maxSlowPerBatch || l.All()[0].ID != 4 || l.All()[0].Args[0] != "get" {
		t.Errorf("a batch gave %+v", l.All())
	}
}
