package certwatch

import (
	"crypto/x509"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestWhatTheLogSays(t *testing.T) {
	const day = 24 * time.Hour
	var log strings.Builder
	w, start := NewWatch(slog.New(slog.NewTextHandler(&log, nil))), time.Unix(1e9, 0)
	for life, steps := range map[time.Duration][]struct {
		age  time.Duration
		want string
	}{
		365 * day: {
			{-time.Hour, "is not valid yet"}, {0, ""}, {334 * day, ""}, {336 * day, "expires soon"}, {336*day + time.Hour, ""},
			{337 * day, "expires soon"}, {365 * day, "expires soon"}, {365*day + time.Minute, "has expired"}, {365*day + time.Hour, ""},
		},
		day: {{0, ""}, {17 * time.Hour, ""}, {19 * time.Hour, "expires soon"}},
	} {
		w.Set([]Certificate{{Certificate: &x509.Certificate{NotBefore: start, NotAfter: start.Add(life)}, Flag: "tls-cert", Position: 1}}, start)
		for _, step := range steps {
			log.Reset()
			w.review(start.Add(step.age))
			if got := log.String(); !strings.Contains(got, step.want) || (got == "") != (step.want == "") {
				t.Errorf("%v into a life of %v, the log says %q, want %q", step.age, life, got, step.want)
			}
		}
	}
}
