package keyspace

import (
	"hashkeep/internal/codec"
	"hashkeep/internal/packing"
)

// maxEmbeddedString is the length beyond which Redis calls a string raw.
const maxEmbeddedString = 44

// Encoding returns Redis's name for the form in which it would keep a value.
func (a *Access) Encoding(v *Value) string {
	switch small := v.big == nil; {
	case v.kind == KindString:
		return stringEncoding(v)
	case v.kind == KindHash:
		return hashEncoding(&Hash{a: a, key: Key{slot: slot{Value: *v}}})
	case v.kind == KindSet && v.Set().isIntegers():
		return "intset"
	case v.kind == KindList:
		return a.listEncoding(v)
	case v.kind == KindStream:
		return "stream"
	case small:
		return "listpack"
	case v.kind == KindSortedSet:
		return "skiplist"
	}
	return "hashtable"
}

func stringEncoding(v *Value) string {
	if v.edited || v.TextLen() > maxEmbeddedString {
		return "raw"
	}
	if _, ok := codec.ParseInt(v.Text()); ok {
		return "int"
	}
	return "embstr"
}

// hashEncoding goes by the fields, since a hash is packed by other bounds than Redis's.
func hashEncoding(h *Hash) string {
	if h.Len() > h.a.bound(&packing.HashFields) {
		return "hashtable"
	}
	encoding, maxValue := "listpack", h.a.bound(&packing.HashValue)
	for f := range h.Each {
		if max(len(f.Name), len(f.Value)) > maxValue {
			return "hashtable"
		}
		if f.deadline != 0 {
			encoding = "listpackex"
		}
	}
	return encoding
}
