package audience

import "hashkeep/internal/glob"

const (
	matchSteps        = 1 << 16
	matchStepsPerByte = 16
	// countSteps bounds all the matches of one count, since other requests may wait for it.
	countSteps = 1 << 25
)

// AllowedSteps is the most that one pattern may take to match a channel.
func AllowedSteps(channel []byte) int { return matchSteps + matchStepsPerByte*len(channel) }

// Match is glob.Match for a channel. It has given up if it returns more steps than its limit.
func Match(pattern, channel []byte, limit int) (matches bool, steps int) {
	if len(channel) == 0 {
		return len(pattern) == 0, 0 // in Redis not even * matches, unlike with keys
	}
	left := limit
	matches = glob.MatchWithin(pattern, channel, &left)
	return matches && left >= 0, limit - left
}
