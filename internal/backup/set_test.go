package backup

import (
	"bytes"
	"strconv"
	"strings"
	"testing"

	"hashkeep/internal/codec"
)

func TestRecordsOfSetsAreChecked(t *testing.T) {
	small := func(order byte, members ...string) []Record {
		value := []byte{order}
		for _, member := range members {
			value = codec.AppendBytes(value, []byte(member))
		}
		return []Record{{Tag: SmallSet, Value: value}}
	}
	var numbers []string
	for i := range MaxPackedIntegers + 1 {
		numbers = append(numbers, strconv.Itoa(i))
	}
	for name, c := range map[string]struct {
		records []Record
		sound   bool
	}{
		"most integers":     {small(ByNumber, numbers[1:]...), true},
		"most members":      {small(ByInsertion, numbers[:MaxPackedMembers]...), true},
		"large":             {[]Record{{Tag: LargeSet}, {Tag: Member}}, true},
		"too many integers": {small(ByNumber, numbers...), false},
		"too many members":  {small(ByInsertion, numbers[:MaxPackedMembers+1]...), false},
		"long member":       {small(ByInsertion, strings.Repeat("x", MaxPackedMember+1)), false},
		"repeated member":   {small(ByInsertion, "a", "b", "a"), false},
		"repeated integer":  {small(ByNumber, "1", "1"), false},
		"no integer":        {small(ByNumber, "01"), false},
		"unknown order":     {small(2, "1"), false},
		"empty small":       {small(ByInsertion), false},
		"cut member":        {[]Record{{Tag: SmallSet, Value: []byte("\x00\x05a")}}, false},
		"empty large":       {[]Record{{Tag: LargeSet}}, false},
		"stray member":      {[]Record{{Tag: String}, {Tag: Member}}, false},
		"edited string":     {[]Record{{Tag: EditedString}}, false},
	} {
		for version := uint32(1); version <= 2; version++ {
			var b bytes.Buffer
			w := NewWriter(&b, Backup, version, 0, 0)
			for _, rec := range c.records {
				w.Write(rec)
			}
			if err := w.Close(); err != nil {
				t.Fatal(err)
			}
			if _, err := Verify(&b); (err == nil) != (c.sound && version == 2) {
				t.Errorf("%s in version %d: %v", name, version, err)
			}
		}
	}
}
