package journal

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

func TestRepeatsCrowdOutNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var j Journal
		j.Note(Bad, "down")
		for range 2 * maxEvents {
			j.Tally(Warn, "flush")
			j.Tally(Warn, "stop")
			time.Sleep(time.Second)
		}
		j.Note(Bad, "down")
		time.Sleep(repeatPause)
		j.Tally(Warn, "flush")
		var got string
		for _, e := range j.Events() {
			got += fmt.Sprintf("%s×%d in %ds, ", e.Text, e.Count, (e.Last-e.First)/1000)
		}
		if want := "flush×1 in 0s, down×1 in 0s, stop×400 in 399s, flush×400 in 399s, down×1 in 0s, "; got != want {
			t.Errorf("got %s\nwant %s", got, want)
		}
	})
}

func TestOnlyTheNewestStay(t *testing.T) {
	var j Journal
	for i := range maxEvents + 5 {
		j.Note(Plain, fmt.Sprint(i))
	}
	if got := j.Events(); len(got) != maxEvents || got[maxEvents-1].Text != "5" {
		t.Errorf("%d events, back to %q", len(got), got[len(got)-1].Text)
	}
}
