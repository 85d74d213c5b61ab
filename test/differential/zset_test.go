package differential

import (
	"math"
	"strconv"
	"strings"

	"hashkeep/test/raw"
)

// The keys "zl" and "zm" get only one score, since a range of names is defined only then.
const sortedSetTemplates = `
ZADD zkey score member; ZADD zkey score member score member score member; ZADD zkey zflag score member score member
ZADD zkey zflag zflag score member; ZADD zkey INCR score member; ZADD zkey scoredmany; ZINCRBY zkey score member
ZREM zkey member member; ZCARD zkey; ZSCORE zkey member; ZMSCORE zkey member member; ZRANK zkey member; ZREVRANK zkey member
ZRANGE zkey int int; ZRANGE zkey 0 -1 WITHSCORES; ZRANGE zkey int int REV WITHSCORES; ZREVRANGE zkey int int WITHSCORES
ZRANGE zkey bound bound BYSCORE; ZRANGE zkey bound bound BYSCORE REV LIMIT int int; ZCOUNT zkey bound bound
ZRANGEBYSCORE zkey bound bound WITHSCORES LIMIT int int; ZREVRANGEBYSCORE zkey bound bound
ZRANGESTORE zkey zkey int int; ZRANGESTORE zkey zkey bound bound BYSCORE REV; ZREMRANGEBYRANK zkey int int
ZREMRANGEBYSCORE zkey bound bound; ZADD lexkey 0 member 0 member 0 member; ZRANGE lexkey lex lex BYLEX REV
ZRANGEBYLEX lexkey lex lex; ZREVRANGEBYLEX lexkey lex lex LIMIT int int; ZLEXCOUNT lexkey lex lex; ZREMRANGEBYLEX lexkey lex lex
ZUNION 2 zkey zkey WITHSCORES; ZUNION 3 zkey zkey zkey WEIGHTS score score score AGGREGATE aggregate WITHSCORES
ZINTER 2 zkey zkey WEIGHTS score score AGGREGATE aggregate WITHSCORES; ZDIFF 3 zkey zkey zkey WITHSCORES
ZUNIONSTORE zkey 2 zkey zkey WEIGHTS score score; ZINTERSTORE zkey 2 zkey zkey; ZDIFFSTORE zkey 2 zkey zkey
ZINTERCARD 2 zkey zkey; ZINTERCARD 1 zkey LIMIT int; ZPOPMIN zkey; ZPOPMAX zkey int; ZMPOP 2 zkey zkey MIN
ZMPOP 1 zkey MAX COUNT int; ZRANDMEMBER zkey; ZRANDMEMBER zkey int; ZRANDMEMBER zkey int WITHSCORES
BZPOPMIN zkey zkey 0.001; BZPOPMAX zkey zkey zkey 0.001; BZMPOP 0.001 2 zkey zkey MAX COUNT int
ZSCAN zkey 0 COUNT 1000; ZSCAN zkey 0 MATCH pattern COUNT 1000
`

var sortedSetChoices = map[string][]string{
	"zkey":      {"a", "b", "z1", "z1", "z2", "z2", "z3", "z3"},
	"lexkey":    {"zl", "zm"},
	"member":    {"f", "g", "h", "fg", "", "\x00", "f7", "f77", "12", "f", "g", "h", "\xff", strings.Repeat("m", 65)},
	"zflag":     {"NX", "XX", "GT", "LT", "CH", "ch", "INCR"},
	"aggregate": {"SUM", "MIN", "max"},
	"lex":       {"-", "-", "+", "+", "[f", "(f", "[g", "(h", "[", "(", "[\xff", "f", "+\x00", "-f"},
}

// expandSorted is expand for the words of sortedSetTemplates, and nil for any other.
func (g *generator) expandSorted(word string) []string {
	switch word {
	case "score":
		if g.IntN(3) == 0 {
			return g.expand("float")
		}
		return []string{g.oneOf("0", "-0", "1", "1", "2", "-3", "0.1", "2.5", "77", "inf", "-inf")}
	case "bound":
		return []string{g.oneOf("", "", "(") + g.expand(g.oneOf("score", "score", "-inf", "+inf"))[0]}
	case "scoredmany":
		var pairs []string
		for i := range 150 {
			pairs = append(pairs, strconv.Itoa(i/3), "f"+strconv.Itoa(i))
		}
		return pairs
	}
	if options, ok := sortedSetChoices[word]; ok {
		return []string{g.oneOf(options...)}
	}
	return nil
}

// exactScores prints every number in a reply with all its digits, as Redis did before 7.2.
// It drops the sign of zero, which Redis's ZRANGESTORE loses for some members.
func exactScores(r raw.Reply) raw.Reply {
	if f, err := strconv.ParseFloat(r.Text, 64); err == nil && !math.IsInf(f, 0) && (r.Kind == '$' || r.Kind == ',') {
		if f == 0 {
			f = 0
		}
		r.Text = strconv.FormatFloat(f, 'g', 17, 64)
	}
	for i := range r.Elements {
		r.Elements[i] = exactScores(r.Elements[i])
	}
	return r
}

// decidableSorted is the part of decidable that is about sorted sets.
func decidableSorted(name string, args []string) bool {
	switch {
	case name == "ZRANK" || name == "ZREVRANK":
		return len(args) != 4 // Redis 7.0 has no WITHSCORE
	case name == "BZPOPMIN" || name == "BZPOPMAX":
		return args[len(args)-1] == "0.001" // another might wait for long
	case name == "BZMPOP":
		return args[1] == "0.001"
	case name == "ZADD" && (args[1] == "zl" || args[1] == "zm"):
		return len(args) == 8 && args[2] == "0" && args[4] == "0" && args[6] == "0"
	}
	return true
}
