package glob

import (
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, s string
		want       bool
	}{
		{"", "", true}, {"*", "", true}, {"?", "", false}, {"", "a", false}, {"a**", "a", true},
		{"u*:*e", "user:a/b:name", true}, {"*ab", "aaab", true}, {"*ab", "aaba", false}, {"a?c", "a\x00c", true},
		{"[abc]", "b", true}, {"[^abc]", "b", false}, {"[c-a]", "b", true}, {"[a-]", "-", false}, {"[a-]", "^", true},
		{`[\]]`, "]", true}, {"[]", "]", false}, {"[^]", "x", true}, {"[ab", "b", true}, {"[", "[", false},
		{`\*`, "*", true}, {`\*`, "a", false}, {`a\`, `a\`, true}, {"A", "a", false},
	} {
		if got := Match([]byte(c.pattern), []byte(c.s)); got != c.want {
			t.Errorf("Match(%q, %q) = %v", c.pattern, c.s, got)
		}
	}
	if !MatchFold([]byte("MAX[L-N]*y"), []byte("maxmemorY")) || MatchFold([]byte("@"), []byte("`")) {
		t.Error("MatchFold folds letters, and only letters")
	}
}

func TestStepsAreAtMostTheProductOfTheLengths(t *testing.T) {
	pattern, s := []byte(strings.Repeat("a*", 50)+"b"), []byte(strings.Repeat("a", 200))
	if steps := len(pattern) * len(s); MatchWithin(pattern, s, &steps) || steps < 0 {
		t.Errorf("%d steps are left", steps)
	}
	if steps := 10; MatchWithin(pattern[:100], s, &steps) || steps >= 0 {
		t.Errorf("went on with %d steps left", steps)
	}
}

func TestMatchCountingTellsOfEveryStep(t *testing.T) {
	pattern, s := []byte("*"+strings.Repeat("a", 60)+"b"), []byte(strings.Repeat("a", 1000)+"b")
	left, told, calls := 1<<20, 0, 0
	if !MatchWithin(pattern, s, &left) || !MatchCounting(pattern, s, func(steps int) bool { told += steps; return true }) || told != 1<<20-left {
		t.Errorf("told of %d steps out of %d", told, 1<<20-left)
	}
	if MatchCounting(pattern, s, func(int) bool { calls++; return false }) || calls != 1 {
		t.Errorf("went on for %d calls", calls)
	}
}

func TestOpenEnded(t *testing.T) {
	for pattern, want := range map[string]bool{
		"*": true, "a*b*": true, "[a-z]*": true, `a\\*`: true, `[\]]*`: true, `\[*`: true,
		"": false, "*a": false, `a\*`: false, "[a*": false, `[a\]*`: false, "[a-z_-]*": false,
	} {
		if OpenEnded([]byte(pattern)) != want {
			t.Errorf("%q: want %v", pattern, want)
		}
	}
}
