package gentle

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestPacerRestsOnceABurst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pacer
		p.Step()
		began := time.Now()
		for range 40 {
			time.Sleep(burst / 4)
			p.Step()
		}
		if rested := time.Since(began) - 10*burst; rested != 10*rest {
			t.Fatalf("rested for %v in ten bursts", rested)
		}
	})
}
