package budget

import (
	"slices"
	"testing"
	"time"
)

func TestOffendersAreTheLargestThatHaveStopped(t *testing.T) {
	const long = time.Minute
	m := New(800)
	for _, c := range []struct {
		name    string
		pick    func([]holder) []holder
		holders []holder
		want    []int
	}{
		{"within the easy level", m.replyOffenders, []holder{{bytes: 60, still: long}, {bytes: 40, still: long}, {bytes: 500}}, nil},
		{"largest first", m.replyOffenders, []holder{{bytes: 60, still: long}, {bytes: 90, still: long}, {bytes: 70, still: long}}, []int{90, 70}},
		{"never a reader", m.replyOffenders, []holder{{bytes: 5000}, {bytes: 10, still: long}}, []int{10}},
		{"alone", m.replyOffenders, []holder{{bytes: 5000, still: long}, {bytes: 10}}, nil},
		{"writers within the limit", m.replyOffenders, []holder{{nil, 400, long, true}, {nil, 300, long, true}}, nil},
		{"writers beyond it", m.replyOffenders, []holder{{nil, 400, long, true}, {nil, 500, long, true}}, []int{500}},
		{"fresh requests", m.requestOffenders, []holder{{bytes: 600}, {bytes: 500}}, nil},
		{"old requests", m.requestOffenders, []holder{{bytes: 600}, {bytes: 200, still: long}, {bytes: 300, still: long}}, []int{300}},
		{"a flood of requests", m.requestOffenders, []holder{{bytes: 600}, {bytes: 700}, {bytes: 500}}, []int{700}},
	} {
		var got []int
		for _, h := range c.pick(c.holders) {
			got = append(got, h.bytes)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: dropped %v, want %v", c.name, got, c.want)
		}
	}
}
