package migrate

import (
	"fmt"
	"slices"
	"strings"
)

const sampleLength = 5

// sample counts things, and keeps the first few to show.
type sample struct {
	first []string
	count int
}

func (s *sample) add(text string) {
	if slices.Contains(s.first, text) {
		return
	}
	if s.count++; len(s.first) < sampleLength {
		s.first = append(s.first, text)
	}
}

func (s *sample) addKeys(db int, names []string) {
	for _, name := range names {
		s.add(describeKey(db, name))
	}
}

func describeKey(db int, name string) string { return fmt.Sprintf("%.100q in database %d", name, db) }

func (s sample) String() string {
	text := strings.Join(s.first, ", ")
	if more := s.count - len(s.first); more > 0 {
		text += fmt.Sprintf(" and %d more", more)
	}
	return text
}
