package stdlib

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

// A directive is one conversion of C's printf.
type directive struct {
	flags     string
	width     int
	precision int // or -1
	verb      byte
}

func format(t *vm.Thread) int {
	text, nargs := t.StringArg(1), t.NArgs()
	b := t.PushBuffer()
	for arg := 1; ; {
		plain, rest, more := strings.Cut(text, "%")
		if b.Add(plain); !more {
			return t.Return(b.Finish())
		}
		if text, more = strings.CutPrefix(rest, "%"); more {
			b.AddBytes('%')
			continue
		}
		arg++
		t.ArgCheck(arg <= nargs, arg, "no value")
		t.Spend(50)
		var d directive
		text = d.read(t, rest)
		d.write(t, b, arg)
	}
}

func (d *directive) read(t *vm.Thread, s string) (rest string) {
	twoDigits := func() (n int) {
		for i := 0; i < 2 && rest != "" && isDigit(rest[0]); i++ {
			n, rest = 10*n+int(rest[0]-'0'), rest[1:]
		}
		return n
	}
	rest = strings.TrimLeft(s, "-+ #0")
	if d.flags = s[:len(s)-len(rest)]; len(d.flags) > 5 {
		t.Errorf("invalid format (repeated flags)")
	}
	d.width, d.precision = twoDigits(), -1
	if strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		d.precision = twoDigits()
	}
	switch {
	case rest == "" || rest[0] == 0:
		t.Errorf("invalid option '%%' to 'format'")
	case isDigit(rest[0]):
		t.Errorf("invalid format (width or precision too long)")
	}
	d.verb = rest[0]
	return rest[1:]
}

func (d *directive) has(flag byte) bool { return strings.IndexByte(d.flags, flag) >= 0 }

func (d *directive) write(t *vm.Thread, b *vm.Buffer, arg int) {
	switch d.verb {
	case 'c':
		padded := d.pad("", string([]byte{byte(t.IntArg(arg))}), false)
		padded, _, _ = strings.Cut(padded, "\x00")
		b.Add(padded)
	case 'd', 'i':
		n := number.Int(t.NumberArg(arg))
		b.Add(d.integer(d.sign(n < 0), strings.TrimPrefix(strconv.FormatInt(n, 10), "-")))
	case 'o', 'u', 'x', 'X':
		b.Add(d.unsigned(number.Uint(t.NumberArg(arg))))
	case 'e', 'E', 'f', 'g', 'G':
		b.Add(d.float(t.NumberArg(arg)))
	case 'q':
		quote(b, t.StringArg(arg))
	case 's':
		s := t.StringArg(arg)
		if d.precision >= 0 {
			s = s[:min(len(s), d.precision)]
		}
		if len(s) < 100 { // Lua hands only a short one to C, which ends it at a zero
			s, _, _ = strings.Cut(s, "\x00")
			s = d.pad("", s, false)
		}
		b.Add(s)
	default:
		t.Errorf("invalid option '%%%s' to 'format'", []byte{d.verb})
	}
}

func (d *directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has('+'):
		return "+"
	case d.has(' '):
		return " "
	}
	return ""
}

func (d *directive) pad(prefix, body string, zerosAllowed bool) string {
	missing := max(d.width-len(prefix)-len(body), 0)
	switch {
	case d.has('-'):
		return prefix + body + strings.Repeat(" ", missing)
	case d.has('0') && zerosAllowed:
		return prefix + strings.Repeat("0", missing) + body
	}
	return strings.Repeat(" ", missing) + prefix + body
}

func (d *directive) integer(prefix, digits string) string {
	if d.precision == 0 && digits == "0" {
		digits = ""
	}
	digits = strings.Repeat("0", max(d.precision-len(digits), 0)) + digits
	if d.verb == 'o' && d.has('#') && !strings.HasPrefix(digits, "0") {
		digits = "0" + digits
	}
	return d.pad(prefix, digits, d.precision < 0)
}

func (d *directive) unsigned(n uint64) string {
	switch d.verb {
	case 'o':
		return d.integer("", strconv.FormatUint(n, 8))
	case 'u':
		return d.integer("", strconv.FormatUint(n, 10))
	}
	prefix := ""
	if d.has('#') && n != 0 {
		prefix = "0x"
	}
	return d.cased(d.integer(prefix, strconv.FormatUint(n, 16)))
}

func (d *directive) cased(s string) string {
	if d.verb < 'a' {
		return strings.ToUpper(s)
	}
	return s
}

func (d *directive) float(f float64) string {
	sign, size := d.sign(math.Signbit(f)), math.Abs(f)
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return d.cased(d.pad(sign, number.Format(size), false))
	}
	precision, verb := d.precision, d.verb|0x20
	if precision < 0 {
		precision = 6
	}
	if verb == 'g' && d.has('#') { // keeps its zeros, so it is %e or %f
		precision, verb = max(precision, 1)-1, 'e'
		_, tail, _ := strings.Cut(strconv.FormatFloat(size, 'e', precision, 64), "e")
		if exponent, _ := strconv.Atoi(tail); -4 <= exponent && exponent <= precision {
			precision, verb = precision-exponent, 'f'
		}
	}
	body := strconv.FormatFloat(size, verb, precision, 64)
	if d.has('#') {
		body = fmt.Sprintf("%#.*"+string(verb), precision, size)
	}
	return d.cased(d.pad(sign, body, true))
}

func quote(b *vm.Buffer, s string) {
	b.AddBytes('"')
	for i := range len(s) {
		switch c := s[i]; c {
		case '"', '\\', '\n':
			b.AddBytes('\\', c)
		case '\r':
			b.Add(`\r`)
		case 0:
			b.Add(`\000`)
		default:
			b.AddBytes(c)
		}
	}
	b.AddBytes('"')
}
