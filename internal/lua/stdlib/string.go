package stdlib

import (
	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

var stringLibrary = vm.Library{
	"byte": byteValues, "char": char, "dump": dump, "format": format, "rep": repeat, "sub": substring,
	"find": find, "match": match, "gmatch": matchAll, "gfind": matchAll, "gsub": substitute,
	"len":     func(t *vm.Thread) int { return t.Return(vm.Int(len(t.StringArg(1)))) },
	"lower":   rewrite(func(s string, i int) byte { return shifted(s[i], 'A', 'a') }),
	"upper":   rewrite(func(s string, i int) byte { return shifted(s[i], 'a', 'A') }),
	"reverse": rewrite(func(s string, i int) byte { return s[len(s)-1-i] }),
}

// shifted moves a letter from one case to the other.
func shifted(c, from, to byte) byte {
	if c-from < 26 {
		return c - from + to
	}
	return c
}

// rewrite makes a function whose result is as long as its argument.
func rewrite(byteAt func(s string, i int) byte) vm.Native {
	return func(t *vm.Thread) int {
		s := t.StringArg(1)
		b := t.PushBuffer()
		b.Grow(len(s))
		var batch [256]byte
		for at := 0; at < len(s); at += len(batch) {
			part := batch[:min(len(batch), len(s)-at)]
			for i := range part {
				part[i] = byteAt(s, at+i)
			}
			t.Spend(len(part))
			b.AddBytes(part...)
		}
		return t.Return(b.Finish())
	}
}

// offsetArg reads a position in a string, counted from 1, or from the end if
// it is negative. The result is from 0 to length+1.
func offsetArg(t *vm.Thread, i, otherwise, length int) int {
	at := int64(otherwise)
	if !t.Arg(i).IsNil() {
		at = number.Int(t.NumberArg(i))
	}
	if at < 0 {
		at += int64(length) + 1
	}
	return int(min(max(at, 0), int64(length)+1))
}

func between(s string, first, last int) string {
	if first, last = max(first, 1), min(last, len(s)); first <= last {
		return s[first-1 : last]
	}
	return ""
}

func substring(t *vm.Thread) int {
	s := t.StringArg(1)
	t.NumberArg(2)
	return t.Return(t.NewString(between(s, offsetArg(t, 2, 1, len(s)), offsetArg(t, 3, -1, len(s)))))
}

func byteValues(t *vm.Thread) int {
	s := t.StringArg(1)
	first := offsetArg(t, 2, 1, len(s))
	s = between(s, first, offsetArg(t, 3, first, len(s)))
	if len(s)+t.NArgs() > vm.MaxResults {
		t.Errorf("stack overflow (string slice too long)")
	}
	for i := range len(s) {
		t.Push(vm.Int(int(s[i])))
	}
	return len(s)
}

func char(t *vm.Thread) int {
	n := t.NArgs()
	b := t.PushBuffer()
	for i := 1; i <= n; i++ {
		c := t.IntArg(i)
		t.ArgCheck(0 <= c && c < 256, i, "invalid value")
		b.AddBytes(byte(c))
	}
	return t.Return(b.Finish())
}

func repeat(t *vm.Thread) int {
	s := t.StringArg(1)
	count := number.Int(t.NumberArg(2))
	if count <= 0 || s == "" {
		return t.Return(t.NewString(""))
	}
	// No budget is so large, and the product must not overflow.
	size := int(min(count, 1<<60/int64(len(s)))) * len(s)
	b := t.PushBuffer()
	b.Grow(size)
	for len(s) < 512 && 2*len(s) <= size {
		s += s
	}
	for b.Len() < size {
		b.Add(s[:min(len(s), size-b.Len())])
	}
	return t.Return(b.Finish())
}

// dump gives only the mark of a binary chunk. Redis too can load none, so
// there is no use for more.
func dump(t *vm.Thread) int {
	if t.FunctionArg(1).Function().IsNative() {
		t.Errorf("unable to dump given function")
	}
	return t.Return(t.NewString("\x1bLuaQ"))
}
