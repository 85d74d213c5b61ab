// Package journal keeps a node's latest events for its status page. Anyone who
// reaches that page reads them, so they name no key, value, user or secret.
package journal

import (
	"slices"
	"sync"
	"time"
)

const (
	maxEvents = 200
	// Repeats of an event are one event for as long as they follow each other within this time.
	repeatPause = time.Minute
)

// Tone says how much attention an event needs.
type Tone string

// The tones, which are also the page's classes.
const (
	Plain Tone = "plain"
	Good  Tone = "good"
	Warn  Tone = "warn"
	Bad   Tone = "bad"
)

// Event is something that happened Count times, from First to Last, in Unix milliseconds.
type Event struct {
	Tone  Tone   `json:"tone"`
	Text  string `json:"text"`
	Count uint64 `json:"count"`
	First int64  `json:"first"`
	Last  int64  `json:"last"`
}

// Journal is safe for concurrent use. The zero value is empty, and nil keeps nothing.
type Journal struct {
	mu     sync.Mutex
	events []Event // in the order of Last
}

// Note records an event.
func (j *Journal) Note(tone Tone, text string) { j.add(tone, text, false) }

// Tally is Note for what clients can repeat at any rate, which must not crowd out the rest.
func (j *Journal) Tally(tone Tone, text string) { j.add(tone, text, true) }

func (j *Journal) add(tone Tone, text string, merge bool) {
	if j == nil {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	now := time.Now().UnixMilli()
	e := Event{Tone: tone, Text: text, Count: 1, First: now, Last: now}
	for i := len(j.events) - 1; merge && i >= 0 && now-j.events[i].Last < repeatPause.Milliseconds(); i-- {
		if old := j.events[i]; old.Text == text {
			e.Count, e.First = old.Count+1, old.First
			j.events = slices.Delete(j.events, i, i+1)
			break
		}
	}
	j.events = append(j.events[max(len(j.events)+1-maxEvents, 0):], e)
}

// Events returns the events, newest first.
func (j *Journal) Events() []Event {
	events := []Event{}
	if j != nil {
		j.mu.Lock()
		defer j.mu.Unlock()
		events = append(events, j.events...)
	}
	slices.Reverse(events)
	return events
}
