package transport

import "testing"

func TestMovedNodeIsFoundHoweverManyDialsWaitAtItsOldAddress(t *testing.T) {
	for callers := 1; callers <= 6; callers++ {
		b := newAddressBook(map[string]string{"a": "seed"})
		b.announce("a", "new")
		for range callers {
			b.failed("a", "old")
		}
		if got := b.pick("a", "old"); got != "new" {
			t.Errorf("after %d failures it picks %s", callers, got)
		}
		b.reached("a", "new")
		b.failed("a", "old")
		b.failed("a", "seed")
		if got := b.pick("a", "old"); got != "new" {
			t.Errorf("late failures elsewhere made it pick %s", got)
		}
		b.failed("a", "new")
		if got := b.pick("a", "old"); got != "seed" {
			t.Errorf("it skips the seed for %s", got)
		}
	}
}
