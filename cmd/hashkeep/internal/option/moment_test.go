package option

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestMoment(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	now := time.Date(2026, 12, 24, 12, 0, 0, 0, berlin)
	for want, texts := range map[string][]string{
		"2026-12-24T11:00:00Z":     {"now", " NOW "},
		"2026-12-24T10:50:00Z":     {"10m ago", "10 minutes ago", "'10 min ago'", "-10m", "10m", "now-10m", "600s AGO", "10mins ago"},
		"2026-12-24T09:30:00Z":     {"1h30m ago", "1.5 hours ago", "an hour and 30 minutes ago", "1 hour, 30 min ago"},
		"2026-12-23T16:00:00Z":     {"yesterday 17:00", "Yesterday at 5pm", "17:00", "5:00 PM", "17:00 yesterday"},
		"2026-12-23T23:00:00Z":     {"2026-12-24", "today", "12am", "24.12.2026"},
		"2026-12-24T08:30:15.123Z": {"2026-12-24T08:30:15.123Z", "24 Dec 2026 09:30:15.123", "1798101015123", "@1798101015.123", "2026-12-24 09:30:15,123", "2026-12-24 09:30:15.123 +0100 CET"},
		"2026-12-24T08:30:00Z": {
			"09:30", "9:30am", "today 9:30", "08:30Z", "08:30 utc", "2026-12-24t08:30:00z", "2026-12-24 09:30", "2026-12-24T09:30:00+01:00", "2026-12-24 09:30:00+01",
			"2026-12-24 14:00 UTC+5:30", "2026-12-24 03:30-0500", "2026/12/24 09:30:00", "2026-12-24 03:30 America/New_York", "09:30 CET", "1798101000",
			"Thu Dec 24 08:30:00 UTC 2026", "Thu, 24 Dec 2026 08:30:00 GMT", "December 24, 2026 9:30 AM", "2026-12-24\u00a009:30",
		},
		"expected a time": {"", "ago", "10", "10 ago", "+10m", "in 10m", "soon", "25:00", "9:61", "13pm", "12/24/2026 09:30", "2026-02-30 09:30", "09:30 +25:00", "09:30 10:30"},
		"is not known":    {"09:30 EST", "09:30 Mars/Base"},
		"capital M":       {"10M ago"},
		"twice":           {"2026-10-25 02:30"},
		"skipped":         {"2026-03-29 02:30"},
	} {
		for _, text := range texts {
			when, err := Moment(text, now)
			if got := when.UTC().Format(time.RFC3339Nano); err == nil && got != want || err != nil && (want[0] == '2' || !strings.Contains(err.Error(), want)) {
				t.Errorf("%q: got %s (%v), want %s", text, got, err, want)
			}
		}
	}
}
