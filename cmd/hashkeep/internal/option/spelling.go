package option

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Tidy removes what a file of variables leaves around a value: white space,
// carriage returns and a pair of quotes.
func Tidy(text string) string {
	text = strings.TrimSpace(text)
	for _, pair := range [][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		inner, opens := strings.CutPrefix(text, pair[0])
		if inner, closes := strings.CutSuffix(inner, pair[1]); opens && closes {
			return strings.TrimSpace(inner)
		}
	}
	return text
}

// The functions below rewrite a value into the one spelling that the flag library reads.

func spellSwitch(text string) (string, error) {
	switch strings.ToLower(text) {
	case "true", "t", "1", "yes", "y", "on":
		return "true", nil
	case "false", "f", "0", "no", "n", "off":
		return "false", nil
	}
	return "", errors.New("expected true or false")
}

var (
	groupedDigits = regexp.MustCompile(`^[1-9]\d{0,2}([,_ ]\d{3})+$`)
	// Templates of YAML, such as Helm's, print a million as 1e+06.
	withExponent = regexp.MustCompile(`^\d(\.\d+)?[eE]\+?\d\d?$`)
)

func spellCount(text string) (string, error) {
	if groupedDigits.MatchString(text) {
		text = strings.NewReplacer(",", "", "_", "", " ", "").Replace(text)
	} else if n, err := strconv.ParseFloat(text, 64); err == nil && withExponent.MatchString(text) {
		text = strconv.FormatFloat(n, 'f', -1, 64)
	}
	_, decimalErr := strconv.ParseInt(text, 10, 64)
	if _, err := strconv.ParseInt(text, 0, 64); err != nil && decimalErr != nil {
		return "", errors.New("expected a whole number, such as 10000")
	}
	return text, nil
}

var (
	timePart  = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*(\pL+)\s*`)
	timeUnits = map[string]time.Duration{
		"us": time.Microsecond, "µs": time.Microsecond, "usec": time.Microsecond, "microsecond": time.Microsecond,
		"ms": time.Millisecond, "msec": time.Millisecond, "milli": time.Millisecond, "millisecond": time.Millisecond,
		"s": time.Second, "sec": time.Second, "second": time.Second,
		"m": time.Minute, "min": time.Minute, "minute": time.Minute,
		"h": time.Hour, "hr": time.Hour, "hour": time.Hour,
		"d": 24 * time.Hour, "day": 24 * time.Hour, "w": 7 * 24 * time.Hour, "week": 7 * 24 * time.Hour,
	}
)

func spellTime(text string) (string, error) {
	if _, err := time.ParseDuration(text); err == nil {
		return text, nil
	}
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return "", fmt.Errorf("missing unit; write %[1]ss or %[1]sms", text)
	}
	errTime := errors.New("expected a time, such as 300ms, 1.5s, 2 min or 1d")
	var nanoseconds float64
	for {
		part := timePart.FindStringSubmatch(text)
		if part == nil {
			return "", errTime
		}
		if part[2] == "M" {
			return "", errors.New("a capital M may be minutes or months; write min or d")
		}
		name := strings.ToLower(part[2])
		unit, known := timeUnits[name]
		if !known {
			unit, known = timeUnits[strings.TrimSuffix(name, "s")]
		}
		count, err := strconv.ParseFloat(part[1], 64)
		if nanoseconds += count * float64(unit); err != nil || !known || nanoseconds > 1<<62 {
			return "", errTime
		}
		if text = text[len(part[0]):]; text == "" {
			return fmt.Sprintf("%.0fns", nanoseconds), nil
		}
	}
}
