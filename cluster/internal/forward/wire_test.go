package forward

import (
	"reflect"
	"testing"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

func FuzzForwardedRequests(f *testing.F) {
	write := &attempt.Attempt{Write: true, Batch: batch.Batch{Origin: 9, Seq: 2, Floor: 1, Request: batch.Request{Ops: []byte("ops")}}}
	f.Add(appendRequest(appendRequest(nil, 1, write), 2, &attempt.Attempt{}))
	f.Add([]byte{1, 1, 0xff})
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := decodeRequests(data)
		if err != nil {
			return
		}
		var again []byte
		for i := range first {
			again = appendRequest(again, first[i].id, &first[i].Attempt)
		}
		if second, err := decodeRequests(again); err != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v came back as %+v, %v", first, second, err)
		}
	})
}

func FuzzForwardedOutcome(f *testing.F) {
	f.Add((&answered{7, attempt.Outcome{Term: 2, Index: 40, RESP: []byte(":1\r\n")}}).append(nil))
	f.Add([]byte{1, 1, 1, 9, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second answered
		r := codec.NewReader(data)
		if first.decode(&r); r.Err() != nil {
			return
		}
		r = codec.NewReader(first.append(nil))
		if second.decode(&r); r.End() != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v came back as %+v", first, second)
		}
	})
}
