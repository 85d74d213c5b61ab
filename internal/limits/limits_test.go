package limits

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

func TestBudgetsFollowTheMemory(t *testing.T) {
	for m, want := range map[Memory][5]int{ // in MiB: data, script, clients, reply, request
		0:         {0, 64, 256, 256, 32},
		128 * mib: {51, 64, 8, 16, 10},
		400 * mib: {160, 64, 25, 50, 32},
		gib:       {582, 64, 64, 128, 32},
		2 * gib:   {1299, 128, 128, 256, 32},
		64 * gib:  {45740, 1024, 256, 256, 32},
	} {
		if got := [5]int{int(m.Data() / mib), m.Script() / mib, m.Clients() / mib, m.Reply() / mib, m.Request() / mib}; got != want {
			t.Errorf("%d MiB: got %v, want %v", m/mib, got, want)
		}
	}
	for m := Memory(64 * mib); m < 1024*gib; m += m / 7 {
		if m.Data() < uint64(m/3) || m.Data() >= m.Live() || m.Runtime() >= uint64(m) || m.Reply() <= m.Request() {
			t.Errorf("%d MiB: data %d, live %d, runtime %d, reply %d, request %d", m/mib, m.Data(), m.Live(), m.Runtime(), m.Reply(), m.Request())
		}
	}
}

func TestStopsAreCountedLoggedAndShown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		stops := NewStops(slog.New(slog.NewTextHandler(&log, nil)))
		for range 1000 {
			stops.Note(ScriptMemory)
			time.Sleep(logPause / 400)
		}
		stops.Note(MaxReplyBytes)
		if scripts, replies := strings.Count(log.String(), "raise --script-memory"), strings.Count(log.String(), "raise --max-reply-bytes"); scripts != 3 || replies != 1 {
			t.Errorf("the log has:\n%s", &log)
		}
		time.Sleep(time.Minute)
		want := []string{
			"a budget has stopped 1 request, 1m0s ago (raise --max-reply-bytes)",
			"a budget has stopped 1000 requests, the last 1m0s ago (raise --script-memory)",
		}
		if got := stops.Recent(); !slices.Equal(got, want) {
			t.Errorf("got %q", got)
		}
		if time.Sleep(shownFor); stops.Recent() != nil {
			t.Errorf("an hour later: %q", stops.Recent())
		}
		registry := prometheus.NewPedanticRegistry()
		registry.MustRegister(stops)
		families, err := registry.Gather()
		if err != nil || len(families[0].GetMetric()) != len(flags) {
			t.Fatal(families, err)
		}
		for _, m := range families[0].GetMetric() {
			if flag := m.GetLabel()[0].GetValue(); m.GetCounter().GetValue() != map[string]float64{ScriptMemory: 1000, MaxReplyBytes: 1}[flag] {
				t.Errorf("%s: %v", flag, m)
			}
		}
	})
}
