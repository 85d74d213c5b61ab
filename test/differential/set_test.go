package differential

import (
	"slices"
	"strconv"
)

// The key "si" gets only integers, which both servers list in order. The key
// "enc" is left alone by INCRBYFLOAT, whose whole results Redis does not call "int".
const setTemplates = `
SADD skey element; SADD skey element element element; SADD skey element element; SADD skey elements; SREM skey element element
SMOVE skey skey element; SCARD skey; SISMEMBER skey element; SMISMEMBER skey element element; SMEMBERS skey
SSCAN skey 0 COUNT 1000; SSCAN skey 0 MATCH pattern COUNT 1000; SRANDMEMBER skey; SRANDMEMBER skey int; SPOP skey int
SINTER skey skey; SUNION skey skey skey; SDIFF skey skey skey; SINTERSTORE skey skey skey; SUNIONSTORE skey skey skey
SDIFFSTORE skey skey skey; SINTERCARD 2 skey skey; SINTERCARD 1 skey LIMIT int; ZUNION 2 skey zkey WITHSCORES
SADD si integer integer; SREM si integer; SMEMBERS si; OBJECT ENCODING si
SETRANGE key int value; GETRANGE key int int; SUBSTR key int int; LCS key key; LCS key key LEN; LCS key key IDX WITHMATCHLEN
LCS key key IDX MINMATCHLEN int; MOVE key db; MOVE skey int; SWAPDB db db; SWAPDB int db
SET enc value; APPEND enc value; SETRANGE enc 1 value; INCR enc; OBJECT ENCODING enc; OBJECT ENCODING enc; OBJECT FREQ key
`

// expandSet is expand for the words of setTemplates, and nil for any other.
func (g *generator) expandSet(word string) []string {
	switch word {
	case "skey":
		return []string{g.oneOf("a", "b", "s1", "s1", "s2", "s2", "s3", "s3")}
	case "element":
		return g.expand(g.oneOf("member", "text", "int", "integer"))
	case "integer":
		return []string{strconv.Itoa((g.IntN(9) - 4) << (g.IntN(4) * 15))}
	case "elements":
		var members []string
		for i := range 140 + g.IntN(2)*400 {
			members = append(members, strconv.Itoa(i))
		}
		return members
	}
	return nil
}

// listsMembers reports whether a reply is a set in an order that Redis 7.0 leaves to chance.
func listsMembers(name string, args []string) bool {
	return slices.Contains([]string{"SMEMBERS", "SINTER", "SUNION", "SDIFF", "SPOP"}, name) && args[1] != "si"
}

// decidableSet is the part of decidable that is about setTemplates.
func decidableSet(name string, args []string) bool {
	last, err := strconv.ParseInt(args[len(args)-1], 10, 64)
	switch name {
	case "SPOP": // Taking only some members would make the servers differ.
		return len(args) > 3 || len(args) == 3 && (err != nil || last <= 0 || last > 1000)
	case "SRANDMEMBER":
		return err != nil || last >= -1000 || last == -1<<63
	case "SADD":
		return args[1] != "si" || !slices.ContainsFunc(args[2:], func(member string) bool {
			n, _ := strconv.ParseInt(member, 10, 64)
			return strconv.FormatInt(n, 10) != member
		})
	case "OBJECT":
		return len(args) != 3 || args[1] != "ENCODING" || args[2] == "si" || args[2] == "enc"
	}
	return true
}
