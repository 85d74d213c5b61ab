package fsm

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestOverwritesShowInNoViewAndNoCopy(t *testing.T) {
	r, views, random := newestReplica(t), heldViews{}, rand.New(rand.NewPCG(2, 0))
	var model [2][]byte
	for i := range 1500 {
		k, part := random.IntN(2), bytes.Repeat([]byte{'a' + byte(i%26)}, 1+random.IntN(40))
		switch n := random.IntN(40); {
		case n < 3:
			views.turn(r)
		case n < 5 && model[1-k] != nil:
			r.do("COPY %d %d REPLACE", 1-k, k)
			model[k] = slices.Clone(model[1-k])
		case n < 15:
			r.do("APPEND %d %s", k, part)
			model[k] = append(model[k], part...)
		case n < 20:
			bit := random.IntN(8*len(model[k]) + 400)
			r.do("SETBIT %d %d 1", k, bit)
			model[k] = append(model[k], make([]byte, max(bit/8+1-len(model[k]), 0))...)
			model[k][bit/8] |= 0x80 >> (bit % 8)
		case n == 20 && i%4 == 0:
			model[k] = bytes.Repeat(part, 300)
			r.do("SET %d %s", k, model[k])
		default:
			offset := random.IntN(len(model[k]) + 60 + n/39*9000)
			r.do("SETRANGE %d %d %s", k, offset, part)
			model[k] = append(model[k], make([]byte, max(offset+len(part)-len(model[k]), 0))...)
			copy(model[k][offset:], part)
		}
		if i%10 == 9 {
			r.expect("MGET 0 1", fmt.Sprintf("[%q, %q]", model[0], model[1]))
		}
	}
}
