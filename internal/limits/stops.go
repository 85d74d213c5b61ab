package limits

import (
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// The flags whose budgets can stop a request.
const (
	MaxMemory       = "max-memory"
	MaxClientMemory = "max-client-memory"
	MaxReplyBytes   = "max-reply-bytes"
	MaxRequestBytes = "max-request-bytes"
	MaxRequestArgs  = "max-request-args"
	MaxInlineBytes  = "max-inline-bytes"
	ScriptTimeout   = "script-timeout"
	ScriptMemory    = "script-memory"
)

var flags = [...]string{MaxMemory, MaxClientMemory, MaxReplyBytes, MaxRequestBytes, MaxRequestArgs, MaxInlineBytes, ScriptTimeout, ScriptMemory}

const (
	logPause = 30 * time.Second // for each flag
	shownFor = time.Hour
)

var stoppedDesc = prometheus.NewDesc("hashkeep_stopped_requests_total", "Requests that a budget has stopped, by the flag that sets it.", []string{"flag"}, nil)

// Stops records the requests that budgets have stopped, since a client's
// library may hide the error. It is a prometheus.Collector, and takes no lock.
type Stops struct {
	log    *slog.Logger
	began  time.Time
	byFlag [len(flags)]struct {
		count         atomic.Uint64
		last, nextLog atomic.Int64 // since began
	}
}

// NewStops returns an empty record.
func NewStops(log *slog.Logger) *Stops { return &Stops{log: log, began: time.Now()} }

// Note records one request. flag must be one of this package's constants.
func (s *Stops) Note(flag string) {
	f, now := &s.byFlag[slices.Index(flags[:], flag)], int64(time.Since(s.began))
	f.last.Store(now)
	count := f.count.Add(1)
	if due := f.nextLog.Load(); now >= due && f.nextLog.CompareAndSwap(due, now+int64(logPause)) {
		s.log.Warn("a budget has stopped a request; "+remedy(flag), "flag", "--"+flag, "since_start", count)
	}
}

// Recent describes, for each flag, the stops of which the last is recent.
func (s *Stops) Recent() (lines []string) {
	for i, flag := range flags {
		f := &s.byFlag[i]
		count, ago := f.count.Load(), time.Since(s.began)-time.Duration(f.last.Load())
		if count == 0 || ago > shownFor {
			continue
		}
		what := fmt.Sprintf("%d requests, the last", count)
		if count == 1 {
			what = "1 request,"
		}
		lines = append(lines, fmt.Sprintf("a budget has stopped %s %s ago (%s)", what, ago.Round(time.Second), remedy(flag)))
	}
	return lines
}

func remedy(flag string) string {
	if flag == MaxMemory {
		return "delete data, or raise --max-memory or the --memory-limit that bounds it"
	}
	return "raise --" + flag
}

// Describe implements prometheus.Collector.
func (*Stops) Describe(ch chan<- *prometheus.Desc) { ch <- stoppedDesc }

// Collect implements prometheus.Collector. Every flag has a series from the start, so that the first stop shows as a rise.
func (s *Stops) Collect(ch chan<- prometheus.Metric) {
	for i, flag := range flags {
		ch <- prometheus.MustNewConstMetric(stoppedDesc, prometheus.CounterValue, float64(s.byFlag[i].count.Load()), flag)
	}
}
