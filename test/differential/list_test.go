package differential

import (
	"slices"
	"strconv"
	"strings"
)

const listTemplates = `
LPUSH lkey item; RPUSH lkey item item item; LPUSH lkey item value; RPUSH lkey items; LPUSHX lkey item; RPUSHX lkey item item
LPOP lkey; RPOP lkey; LPOP lkey int; RPOP lkey int; LLEN lkey; LINDEX lkey int; LSET lkey int item; LRANGE lkey int int
LRANGE lkey 0 -1; LTRIM lkey int int; LTRIM lkey 1 -2; LREM lkey int item; LINSERT lkey side item item; LPOS lkey item
LPOS lkey item RANK int; LPOS lkey item COUNT int MAXLEN int; LPOS lkey item RANK -1 COUNT 0; LMOVE lkey lkey end end
RPOPLPUSH lkey lkey; LMPOP 2 lkey lkey end; LMPOP 1 lkey end COUNT int; COPY lkey lkey REPLACE
BLPOP lkey lkey 0.001; BRPOP lkey lkey lkey 0.001; BLMOVE lkey lkey end end 0.001; BRPOPLPUSH lkey lkey 0.001
BLMPOP 0.001 2 lkey lkey end COUNT int
`

// expandList is expand for the words of listTemplates, and nil for any other.
func (g *generator) expandList(word string) (words []string) {
	switch word {
	case "lkey":
		return []string{g.oneOf("a", "l1", "l1", "l1", "l2", "l2", "l2", "l3")}
	case "item":
		return []string{g.oneOf("x", "x", "y", "", "7", "-7", "07", "-0", "999999999999999999", strings.Repeat("i", 1100))}
	case "end":
		return []string{g.oneOf("LEFT", "RIGHT", "left")}
	case "side":
		return []string{g.oneOf("BEFORE", "after")}
	case "items":
		for i := range 400 {
			words = append(words, strconv.Itoa(i%9), "item"+strconv.Itoa(i))
		}
	}
	return words
}

// decidableList is the part of decidable that is about lists.
func decidableList(name string, args []string) bool {
	switch name {
	case "BLPOP", "BRPOP", "BLMOVE", "BRPOPLPUSH":
		return args[len(args)-1] == "0.001" // another might wait for long
	case "BLMPOP":
		return args[1] == "0.001"
	case "LPOS", "LREM":
		return !slices.Contains(args, "-9223372036854775808") // Redis 7.0 overflows
	}
	return true
}
