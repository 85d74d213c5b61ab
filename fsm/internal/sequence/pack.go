package sequence

// PackedSize returns how many bytes Pack adds for text.
func PackedSize(text []byte) int { return itemOf(text).size() }

// Pack appends a string in the form in which a Sequence keeps it.
func Pack(dst, text []byte) []byte { return itemOf(text).appendTo(dst) }

// Cut splits off the first string that Pack appended. An integer is written to room.
func Cut(packed, room []byte) (text, rest []byte) {
	it, rest := cut(packed)
	return it.unpack(room), rest
}

// Count returns how many strings Pack appended.
func Count(packed []byte) (count int) {
	for ; len(packed) > 0; count++ {
		_, packed = cut(packed)
	}
	return count
}
