package web

import (
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

func ask(t *testing.T, s *Server, query string) (r recent[pulse]) {
	t.Helper()
	got := httptest.NewRecorder()
	s.http.Handler.ServeHTTP(got, httptest.NewRequest(http.MethodGet, "/history.json"+query, nil))
	if err := json.Unmarshal(got.Body.Bytes(), &r); err != nil {
		t.Fatalf("%v in %q", err, got.Body)
	}
	return r
}

func TestHistoryIsBoundedAndSentOnce(t *testing.T) {
	s := server(new(scriptedNode), false)
	for millis := range int64(1000) {
		s.history.add(pulse{Millis: millis})
	}
	for query, want := range map[string]int{
		"":                                     maxPulses,
		"?after=996":                           3,
		"?after=996&run=" + s.history.run:      3,
		"?after=996&run=that-before-a-restart": maxPulses,
	} {
		if got := ask(t, s, query).Pulses; len(got) != want || got[0].Millis != int64(1000-want) {
			t.Errorf("%q gave %d pulses, want the last %d", query, len(got), want)
		}
	}
}

func TestHistoryGrowsWithNoViewer(t *testing.T) {
	t.Parallel()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	node, served := new(scriptedNode), make(chan error, 1)
	s := server(node, false)
	before := node.looks.Load()
	go func() { served <- s.Serve(ln) }()
	for deadline := time.Now().Add(time.Minute); node.looks.Load() < before+3 && time.Now().Before(deadline); {
		time.Sleep(pulsePause / 4)
	}
	if got := ask(t, s, "").Pulses; len(got) < 2 || got[1].Writes <= got[0].Writes || got[1].Millis <= got[0].Millis {
		t.Errorf("the history is %+v", got)
	}
	if err := errors.Join(s.Close(), <-served); !errors.Is(err, http.ErrServerClosed) {
		t.Error(err)
	}
}
