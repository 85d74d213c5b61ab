package backup

import (
	"bytes"
	"fmt"
	"math"
	"testing"
)

func TestUnsoundSortedSetsAreRefused(t *testing.T) {
	verify := func(version uint32, records ...Record) error {
		var b bytes.Buffer
		w := NewWriter(&b, Backup, version, 0, 0)
		for _, rec := range records {
			w.Write(rec)
		}
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
		_, err := Verify(&b)
		return err
	}
	with := func(rec Record, name string, score float64) Record {
		return Record{Tag: SmallSortedSet, Value: AppendScored(bytes.Clone(rec.Value), []byte(name), score)}
	}
	one, full := with(Record{}, "b", 1), Record{}
	for i := range MaxPackedScored {
		full = with(full, fmt.Sprint(i), float64(i))
	}
	large, member := Record{Tag: LargeSortedSet}, Record{Tag: Scored, Value: AppendScore(nil, 1)}
	if err := verify(2, one, full, large, member); err != nil {
		t.Fatal(err)
	}
	if verify(1, one) == nil {
		t.Error("version 1 may have a sorted set")
	}
	for name, records := range map[string][]Record{
		"empty":               {{Tag: SmallSortedSet}},
		"scores out of order": {with(one, "c", 0)},
		"names out of order":  {with(one, "a", 1)},
		"repeated":            {with(one, "b", 2)},
		"NaN":                 {with(one, "c", math.NaN())},
		"long name":           {with(one, string(make([]byte, MaxPackedName+1)), 2)},
		"too many":            {with(full, "z", 1000)},
		"cut":                 {{Tag: SmallSortedSet, Value: one.Value[:5]}},
		"no members":          {large},
		"stray member":        {one, member},
		"no score":            {large, {Tag: Scored}},
	} {
		if verify(2, records...) == nil {
			t.Errorf("%s: taken", name)
		}
	}
}
