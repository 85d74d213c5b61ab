package option

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	errMoment = errors.New("expected a time such as '10m ago', 09:30, 'yesterday 17:00', '2026-12-24 09:30:15' or 2026-12-24T09:30:00Z")

	unixTime    = regexp.MustCompile(`^@?(\d{10}(\.\d+)?|\d{13})$`)
	clockTime   = regexp.MustCompile(`(?i)(?:^|[\sT_])(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m\b)?|\s*([ap]m\b))`)
	zoneOffset  = regexp.MustCompile(`(?i)^(?:utc|gmt)?([+-])(\d\d?):?(\d\d)?$`)
	weekday     = regexp.MustCompile(`(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*$`)
	fillers     = strings.NewReplacer(" and ", " ", ", ", " ", "an hour", "1h", "a minute", "1m", "a second", "1s", "a day", "1d", "a week", "1w")
	dateLayouts = []string{"2006-1-2", "2006/1/2", "2.1.2006", "Jan 2 2006", "2 Jan 2006", "January 2 2006", "2 January 2006"}
)

// Moment reads a time as people type it. One that names no zone is in now's, and
// one that names no day is the last time that the clock showed it.
func Moment(text string, now time.Time) (time.Time, error) {
	text = strings.Join(strings.Fields(Tidy(text)), " ")
	switch {
	case strings.EqualFold(text, "now"):
		return now, nil
	case unixTime.MatchString(text):
		number, _ := strconv.ParseFloat(strings.TrimPrefix(text, "@"), 64) // the pattern allows no other
		if number < 1e11 {
			number *= 1000
		}
		return time.UnixMilli(int64(number + 0.5)).In(now.Location()), nil
	case clockTime.MatchString(text):
		return calendarMoment(text, now)
	}
	if day, ok := readDay(strings.Fields(strings.ReplaceAll(text, ",", " ")), now); ok && text != "" {
		return inZone(day, now.Location())
	}
	if rest := len(text) - len("ago"); rest > 0 && strings.EqualFold(text[rest:], "ago") {
		text = text[:rest]
	}
	spelt, err := spellTime(strings.TrimSpace(fillers.Replace(strings.TrimPrefix(strings.TrimPrefix(text, "now"), "-"))))
	if err != nil && strings.Contains(err.Error(), "capital M") {
		return now, err
	}
	ago, _ := time.ParseDuration(spelt) // spellTime has checked it
	if err != nil || ago <= 0 || spelt[0] == '+' {
		return now, errMoment
	}
	return now.Add(-ago), nil
}

func calendarMoment(text string, now time.Time) (time.Time, error) {
	at := clockTime.FindStringIndex(text)
	sinceMidnight, ok := readClock(clockTime.FindStringSubmatch(text))
	if !ok {
		return now, errMoment
	}
	words := func(s string) []string { return strings.Fields(strings.ReplaceAll(s, ",", " ")) }
	day, zone, zoned := words(text[:at[0]]), now.Location(), false
	for _, word := range words(text[at[1]:]) {
		named, err := readZone(word, now)
		switch {
		case err != nil && !zoned: // Go prints the zone's name behind its offset
			return now, err
		case named == nil && err == nil:
			day = append(day, word)
		case !zoned:
			zone, zoned = named, true
		}
	}
	midnight, ok := readDay(day, now.In(zone))
	if !ok {
		return now, errMoment
	}
	when, err := inZone(midnight.Add(sinceMidnight), zone)
	if len(day) == 0 && when.After(now.Add(time.Hour)) { // a little ahead is rather a slip, or a clock that is off
		return inZone(midnight.AddDate(0, 0, -1).Add(sinceMidnight), zone)
	}
	return when, err
}

func readClock(parts []string) (sinceMidnight time.Duration, ok bool) {
	hour, _ := strconv.Atoi(parts[1]) // the pattern allows only digits, or nothing
	minute, _ := strconv.Atoi(parts[2])
	second, _ := time.ParseDuration(strings.Replace(parts[3], ",", ".", 1) + "s")
	half := strings.ToLower(parts[4] + parts[5])
	ok = hour < 24 && minute < 60 && second < time.Minute && (half == "" || hour >= 1 && hour <= 12)
	if half != "" {
		hour %= 12
	}
	if half == "pm" {
		hour += 12
	}
	return time.Duration(hour)*time.Hour + time.Duration(minute)*time.Minute + second, ok
}

// readZone returns nil for a word that is no zone. An abbreviation can mean
// several, so it counts only if it is this machine's.
func readZone(word string, now time.Time) (*time.Location, error) {
	own, offset := now.Zone()
	switch upper := strings.ToUpper(word); {
	case upper == "Z" || upper == "UTC" || upper == "GMT":
		return time.UTC, nil
	case zoneOffset.MatchString(word):
		parts := zoneOffset.FindStringSubmatch(word)
		ahead, _ := time.ParseDuration(parts[1] + parts[2] + "h0" + parts[3] + "m") // the pattern allows no other
		if ahead.Abs() > 14*time.Hour || parts[3] > "59" {
			return nil, errMoment
		}
		return time.FixedZone("", int(ahead.Seconds())), nil
	case upper == own:
		return time.FixedZone(own, offset), nil
	case strings.Contains(word, "/") && word[0] > '9':
		if zone, err := time.LoadLocation(word); err == nil {
			return zone, nil
		}
	case word != upper || word[0] <= '9':
		return nil, nil
	}
	return nil, fmt.Errorf("the zone %q is not known here; write its offset, such as +01:00, or Z for UTC", word)
}

// readDay returns the day's midnight as a clock shows it, in UTC.
func readDay(words []string, now time.Time) (midnight time.Time, ok bool) {
	if len(words) > 1 && weekday.MatchString(words[0]) {
		words = words[1:]
	}
	text, today := strings.TrimSuffix(strings.ToLower(strings.Join(words, " ")), " at"), time.Date(now.Year(), now.Month(), now.Day(), 0, 0, 0, 0, time.UTC)
	switch text {
	case "", "today":
		return today, true
	case "yesterday":
		return today.AddDate(0, 0, -1), true
	}
	for _, layout := range dateLayouts {
		if day, err := time.Parse(layout, text); err == nil {
			return day, true
		}
	}
	return today, false
}

// inZone returns the one moment at which clocks in zone showed what wall does in UTC.
func inZone(wall time.Time, zone *time.Location) (when time.Time, err error) {
	for _, near := range []time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, offset := wall.Add(near).In(zone).Zone()
		guess := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, then := guess.Zone(); then != offset {
			continue
		}
		if !when.IsZero() && !when.Equal(guess) {
			return when, fmt.Errorf("the clocks were changed, and showed that time twice; write %s or %s", when.Format(time.RFC3339), guess.Format(time.RFC3339))
		}
		when = guess
	}
	if when.IsZero() {
		return when, errors.New("the clocks were changed, and skipped that time; add an offset, such as +01:00")
	}
	return when, nil
}
