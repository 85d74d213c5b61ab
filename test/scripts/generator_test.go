package scripts

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
)

// A generator writes lists of Lua expressions.
type generator struct{ *rand.Rand }

// pick chooses one of the words.
func (g generator) pick(words string) string {
	all := strings.Fields(words)
	return all[g.IntN(len(all))]
}

// some joins up to so many picks. An underscore is a space.
func (g generator) some(most int, words string) (text string) {
	for range g.IntN(most + 1) {
		text += g.pick(words)
	}
	return strings.ReplaceAll(text, "_", " ")
}

func quoted(s string) string {
	text := `"`
	for _, c := range []byte(s) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			text += fmt.Sprintf(`\%03d`, c)
		} else {
			text += string(c)
		}
	}
	return text + `"`
}

func (g generator) number() string {
	f := math.Float64frombits(g.Uint64() &^ (1 << 52)) // never NaN or infinite
	switch g.IntN(5) {
	case 0:
		f = float64(g.IntN(600) - 300)
	case 1:
		f = float64(g.Int64() >> g.IntN(63) * int64(1-2*g.IntN(2)))
	case 2:
		f = float64(g.IntN(1e6)) / math.Pow10(g.IntN(12))
	case 3:
		f = g.NormFloat64() * math.Pow10(g.IntN(40)-20)
	}
	return strconv.FormatFloat(f, 'g', -1, 64)
}

func (g generator) expression(depth int) string {
	switch n := g.IntN(10); {
	case depth == 0 || n == 0:
		if g.IntN(8) == 0 {
			return g.pick(`nil true false "x" KEYS KEYS[1] KEYS.none ARGV[2] v`)
		}
		return g.pick(`1 2 3 7 0.5 2.25 1e3 0x10 100 1234567.5 "4" "1e1" "010" ARGV[1] #KEYS n`)
	case n == 1:
		return g.pick("- - not #") + " " + g.expression(depth-1)
	case n == 2:
		return "(" + g.expression(depth-1) + ")"
	case n == 3:
		return g.expression(depth-1) + " ^ " + g.pick("2 3 -1 -2") + " * 1"
	}
	return g.expression(depth-1) + " " + g.pick("+ + - - * * / % .. .. == ~= < <= > >= and or") + " " + g.expression(depth-1)
}

func (g generator) expressions() string {
	return "try(function(n, v) return " + g.expression(1+g.IntN(3)) + " end, 5)"
}

func (g generator) numbers() string {
	n, text := g.number(), quoted(g.some(5, "0 1 9 12 . . e E - + _ 0x f p inf"))
	return fmt.Sprintf("%s, %[1]s .. '', math.floor(%[1]s), %[1]s %% 7, bit.tobit(%[1]s), cjson.encode(%[1]s), cmsgpack.pack(%[1]s), "+
		"tonumber(%s), tonumber(%[2]s, %d)", n, text, 2+g.IntN(35))
}

func (g generator) format() string {
	directive := "%" + g.some(2, "- + _ # 0") + g.some(1, "1 5 12 30") + g.some(1, ". .0 .1 .3 .14 .17 .40") + g.pick("d i u o x X e E f g G g s")
	return fmt.Sprintf("try(string.format, '[%s]', %s)", directive, g.number())
}

func (g generator) search() string {
	subject := quoted(g.some(12, "a a b b c A 1 2 _ ( ) . - ] %"))
	pattern := quoted(g.some(1, "^ a .") +
		g.some(5, "a b . . %a %d %s %W %p [ab] [^a] [a-c1] [%d(] []] [a-] * * + - ? (.) (a*) (%w+) () ( ) %1 %b() %f[%w] %. % [ $"))
	return fmt.Sprintf("{pcall(string.find, %s, %s, %d)}, {pcall(string.match, %[1]s, %[2]s)}, {pcall(string.gsub, %[1]s, %[2]s, '%[4]s')}, "+
		"try(function() local r = {} for a, b in string.gmatch(%[1]s, %[2]s) do r[#r+1] = {a, b} end return r end)",
		subject, pattern, g.IntN(9)-3, g.some(2, "x %0 %1 %2 %%"))
}

func (g generator) document(depth int) string {
	switch n := g.IntN(6); {
	case depth > 0 && n == 0:
		return `{"k":` + g.document(depth-1) + g.some(4, `,"id":1 ,"name":2 ,"attempts":[] ,"a":null ,"b":{}`) + "}"
	case depth > 0 && n <= 2:
		return "[" + g.document(depth-1) + ", " + g.document(depth-1) + "]"
	case n == 3:
		return `"` + g.some(4, `a é / \n \" \\ \u0041 \u20ac \ud83d\ude00 \u0000 \u007f`) + `"`
	case n == 4:
		return g.number()
	}
	return g.pick("true false null [] {} 0x1f 01 +1 -0.5")
}

func (g generator) json() string {
	text := g.document(3)
	if at := g.IntN(2 * len(text)); at < len(text) {
		text = text[:at] + g.some(1, `[ ] { } , : " \ - e _`) + text[at+g.IntN(2):]
	}
	return fmt.Sprintf("try(function() local v = cjson.decode(%s) return {cjson.encode(v), cmsgpack.pack(v)} end)", quoted(text))
}

func (g generator) messagePack() string {
	data := make([]byte, 1+g.IntN(10))
	for i := range data {
		data[i] = []byte{0, 0, 1, 2, 0x7f, 0x92, 0xa1, 0xff, byte(0xc2 + g.IntN(28)), byte(0xca + g.IntN(10))}[g.IntN(10)]
	}
	return fmt.Sprintf("{pcall(cmsgpack.unpack, %s)}, {pcall(cmsgpack.unpack_one, %[1]s, 1)}", quoted(string(data)))
}

func (g generator) structs() string {
	format := g.some(5, "< > ! !2 b B h H l L T i I i3 I2 i8 x f d s c2 _")
	values := strings.Repeat(", "+strconv.Itoa(g.IntN(1<<g.IntN(40))-500), 5)
	return fmt.Sprintf("try(struct.size, '%s'), try(function() local s = struct.pack('%[1]s'%s) return {s, struct.unpack('%[1]s', s)} end)", format, values)
}

// tables builds and changes a table, and shows what Lua leaves open: its length and the order of its keys.
func (g generator) tables() string {
	key := func() string {
		if g.IntN(4) == 0 {
			return g.pick(`"id" "name" "queue" "a" "b" "" "attempts" 0 -1 0.5 1e10 true false`)
		}
		return strconv.Itoa(1 + g.IntN(1<<g.IntN(6)))
	}
	text := "local t = " + []string{
		"{" + g.some(8, "1, 2, nil, x=1, y=nil, [3]=3, [9]=9,") + g.some(1, "unpack({1,nil,3}) unpack({})") + "}",
		"{" + g.some(40, "1, 1, 1, nil,") + "}",
		`cmsgpack.unpack("\150` + g.pick(`\1 \192`) + g.pick(`\1\1 \192\1 \1\192`) + g.pick(`\1\1\1 \192\192\1 \1\192\192`) + `")`,
		"(function(...) return arg end)(" + g.some(4, "1, nil,") + "nil)",
		"ARGV",
	}[g.IntN(5)] + " local seen = {}"
	for range g.IntN(40) {
		text += " " + []string{
			"t[" + key() + "] = 1", "t[" + key() + "] = 1", "t[" + key() + "] = nil", "t[#t + 1] = 2",
			"table.insert(t, " + g.pick("3 nil 1,3 2,3") + ")", "table.remove(t" + g.some(1, ",1") + ")",
		}[g.IntN(6)] + " seen[#seen + 1] = #t"
	}
	return "try(function() " + text + " for k in pairs(t) do seen[#seen + 1] = tostring(k) end return table.concat(seen, ' ') end)"
}
