package hll

import (
	"encoding/binary"
	"math/bits"
)

// rankBits is what is left of a hash after the index. A rank is one more than
// the zeros at their low end.
const rankBits = 64 - indexBits

// Observe hashes an element.
func Observe(element []byte) Observation {
	h := murmur64A(element)
	return Observation{int(h % registers), byte(min(bits.TrailingZeros64(h>>indexBits), rankBits) + 1)}
}

// murmur64A is Austin Appleby's MurmurHash64A, with Redis's seed.
func murmur64A(b []byte) uint64 {
	const seed, factor, shift = 0xadc83b19, 0xc6a4a7935bd1e995, 47
	fold := func(n uint64) uint64 { return n ^ n>>shift }
	h := seed ^ uint64(len(b))*factor
	for ; len(b) >= 8; b = b[8:] {
		h = (h ^ fold(binary.LittleEndian.Uint64(b)*factor)*factor) * factor
	}
	if len(b) > 0 {
		var tail [8]byte
		copy(tail[:], b)
		h = (h ^ binary.LittleEndian.Uint64(tail[:])) * factor
	}
	return fold(fold(h) * factor)
}
