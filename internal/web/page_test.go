package web

import (
	"context"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"hashkeep/internal/journal"
)

// failover returns 40 s of pulses, in which two elections follow each other closely.
func failover() (pulses []pulse) {
	for i := range uint64(200) {
		p := pulse{Millis: int64(200 * i), ID: "n2", Leader: "n1", Term: 2, Writes: 100 * i, Keys: 1234, UsedMemory: 3 << 20}
		switch {
		case i > 110:
			p.Leader, p.Term = "n3", 5
		case i > 105:
			p.Leader, p.Term = "n5", 4
		case i > 100:
			p.Leader = ""
		case i == 100: // the term rises before the node has given up on its leader
			p.Term = 3
		}
		pulses = append(pulses, p)
	}
	return pulses
}

// inFrame serves s as it is, except that /phone may hold its page in a frame.
func inFrame(s *Server, afterHistory func()) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/phone" {
			http.ServeFile(w, r, "testdata/phone.html")
			return
		}
		answer := httptest.NewRecorder()
		s.http.Handler.ServeHTTP(answer, r)
		if r.URL.Path == "/history.json" {
			afterHistory()
		}
		maps.Copy(w.Header(), answer.Header())
		w.Header().Set("Content-Security-Policy", strings.Replace(contentPolicy, "frame-ancestors 'none'", "frame-ancestors 'self'", 1))
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	}
}

func TestPageShowsAPastFailoverOnAPhone(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("chromium"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("skipped: chromium is not installed")
	}
	node := new(scriptedNode)
	s, pulses := server(node, false), failover()
	for range 3 {
		node.events.Tally(journal.Warn, "<u>"+strings.Repeat("w", 64))
	}
	for i := range uint64(maxSteps) {
		p := pulse{Millis: int64(5000 * i), Leader: "n1", Commands: 900_000 * i, UsedMemory: 3 << 20}
		s.history.hour.add(step{pulse: p, Errors: i, MaxMemory: 4 << 20, Median: 120, Tail: float64(i % 2 * 2500)})
	}
	for _, p := range pulses {
		s.history.add(p)
	}
	later := pulses[len(pulses)-1]
	later.Millis, later.Writes, later.Keys = later.Millis+200, later.Writes+100, 5678
	site := httptest.NewServer(inFrame(s, sync.OnceFunc(func() { s.history.add(later) })))
	defer site.Close()

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var log strings.Builder
	browser := exec.CommandContext(ctx, "chromium", "--headless", "--no-sandbox", "--disable-gpu", "--enable-logging=stderr",
		"--disable-background-networking", "--disable-component-update", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir="+t.TempDir(), "--virtual-time-budget=4000", "--dump-dom", site.URL+"/phone")
	browser.Stderr = &log
	dom, err := browser.Output()
	if err != nil {
		t.Fatalf("%v\n%s", err, &log)
	}
	for _, want := range []string{
		`id="misfits">none<`,
		`id="leader">n3<`, `id="rate">500<`, `id="keys">5,678<`, `cannot take another failure`,
		`>4,711</td><td[^>]*>&lt;b&gt;bold&lt;/b&gt;</td>`,
		`>down since [^<]*:00<small>nothing listens at its peer address<`, `>down<small>no running host is named node6<`,
		`id="memory"><b>3.0 MiB</b><small>of 4.0 MiB</small><meter [^>]*value="0.75"`, `id="disk"><b[^>]*>[0-9.]+ .iB free<`, `id="backup"><b>2 h( . min)? ago</b><small>from n3`,
		`>&lt;u&gt;w+<small>3 times since`, `id="history"><b>3 days<`, `>−1 h<`, `>3 ms<`,
		`<path class="median" d="M[0-9. ]+(L[0-9. ]+){719}"`, `<path class="tail" d="(M[0-9. ]+h0){360}"`, `<path class="limit" d="M`, `<path class="errors" d="M`,
		`>unreachable<small>greet [^<]*&lt;i&gt;refused`, `>catching up<small>it cannot reach n3<`,
		`<rect class="leaderless"`, `>n3 leads, term 5<`, `<path class="writes" d="M[0-9. ]+(L[0-9. ]+){199}"`,
	} {
		if !regexp.MustCompile(want).Match(dom) {
			t.Errorf("no %s in the page", want)
		}
	}
	if got := strings.Count(string(dom), `<line class="election"`); got != 2 {
		t.Errorf("the plot marks %d elections, want 2", got)
	}
	// Script errors, and loads that the content policy blocks, go to the console.
	if t.Failed() || strings.Contains(log.String(), ":CONSOLE") {
		t.Fatalf("the page:\n%s\nthe browser's log:\n%s", dom, &log)
	}
}
