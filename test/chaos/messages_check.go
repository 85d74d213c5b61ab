package chaos

import (
	"fmt"
	"time"
)

// check returns an error unless each subscription heard an unbroken stretch of
// one sequence, which has the acknowledged messages in the order of their calls.
func (ch *channel) check() error {
	for _, s := range ch.subscriptions {
		if err := ch.checkAlone(s); err != nil {
			return fmt.Errorf("%v: %w", s, err)
		}
	}
	return ch.checkTogether()
}

func (ch *channel) checkAlone(s *subscription) error {
	if err := checkSequence(s.heard, ch.published); err != nil {
		return err
	}
	// A message is owed if it was sent after from and acknowledged before until.
	heard, from, until := map[string]bool{}, s.returned, time.Duration(0)
	for _, message := range s.heard {
		sent := ch.published[message]
		if sent.returned < s.called {
			return fmt.Errorf("%s (sent %v) is from before it", message, sent)
		}
		heard[message], from, until = true, min(from, sent.returned), max(until, sent.called)
	}
	for message, sent := range ch.published {
		if sent.outcome == acknowledged && sent.called > from && sent.returned < until && !heard[message] {
			return fmt.Errorf("%s (sent %v) is lost", message, sent)
		}
	}
	return nil
}

// checkTogether joins the subscriptions where they overlap. That also judges
// concurrent messages, and those whose outcome is unknown.
func (ch *channel) checkTogether() error {
	next, previous := map[string]string{}, map[string]string{}
	for _, s := range ch.subscriptions {
		for i := 1; i < len(s.heard); i++ {
			a, b := s.heard[i-1], s.heard[i]
			if other, ok := next[a]; ok && other != b {
				return fmt.Errorf("%v heard %s after %s, and another heard %s", s, b, a, other)
			}
			if other, ok := previous[b]; ok && other != a {
				return fmt.Errorf("%v heard %s before %s, and another heard %s", s, a, b, other)
			}
			next[a], previous[b] = b, a
		}
	}
	links := 0
	for first := range next {
		if _, ok := previous[first]; ok {
			continue
		}
		var chain []string
		for message, ok := first, true; ok; message, ok = next[message] {
			chain = append(chain, message)
		}
		if err := checkSequence(chain, ch.published); err != nil {
			return err
		}
		links += len(chain) - 1
	}
	if links < len(next) {
		return fmt.Errorf("the subscriptions heard %d messages in orders that form a circle", len(next)-links)
	}
	return nil
}
