package main

import "testing"

func TestHeadroomIsAFixedAmountOrAShareOfTheHeap(t *testing.T) {
	for live, want := range map[uint64]int{0: 800, 16 << 20: 200, 32 << 20: 100, 1 << 30: 50} {
		if got := gcPercent(live); got != want {
			t.Errorf("%d live bytes: %d%%, want %d%%", live, got, want)
		}
	}
}
