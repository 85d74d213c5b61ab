package keyspace

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"

	"hashkeep/fsm/internal/tree"
	"hashkeep/internal/codec"
)

// Scored is a member of a sorted set. Its name is valid until the set changes.
type Scored struct {
	Name  []byte
	Score float64 // never NaN
}

// Compare gives the order of a sorted set: by score, and then by name.
func (m Scored) Compare(other Scored) int {
	if m.Score != other.Score {
		return cmp.Compare(m.Score, other.Score)
	}
	return bytes.Compare(m.Name, other.Name)
}

// A small sorted set is its members in order, each a name and a varint. Most
// scores are short decimals, so the varint's low bits count decimal places, and
// the others hold the digits. For any other score it is rawScore, and the
// float's eight bytes follow.
const (
	placeBits = 3
	rawScore  = 1<<placeBits - 1
	maxDigits = 1 << 52
)

var tens = [rawScore]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6}

// appendScored packs m. As in Redis, that makes -0 into 0.
func appendScored(body []byte, m Scored) []byte {
	body = codec.AppendBytes(body, m.Name)
	for places, scale := range tens {
		digits := math.Round(float64(m.Score * scale))
		if math.Abs(digits) < maxDigits && digits/scale == m.Score {
			return binary.AppendVarint(body, int64(digits)<<placeBits|int64(places))
		}
	}
	return binary.BigEndian.AppendUint64(binary.AppendVarint(body, rawScore), math.Float64bits(m.Score))
}

// unpack reads the first member of a packed sorted set into m and returns the rest.
func (m *Scored) unpack(body []byte) []byte {
	m.Name, body = tree.Cut(body)
	n, width := binary.Varint(body)
	if body = body[width:]; n == rawScore {
		m.Score = math.Float64frombits(binary.BigEndian.Uint64(body))
		return body[8:]
	}
	if m.Score = float64(n >> placeBits); n&rawScore != 0 {
		m.Score /= tens[n&rawScore]
	}
	return body
}

// seek finds the first member for which stop holds in body[start:end], reads it
// into m, and returns its rank. If there is none, start equals end, and rank is
// the number of members.
func (m *Scored) seek(body []byte, stop func() bool) (start, end, rank int) {
	for rest := body; len(rest) > 0; rank++ {
		start = len(body) - len(rest)
		if rest = m.unpack(rest); stop() {
			return start, len(body) - len(rest), rank
		}
	}
	return len(body), len(body), rank
}

// locate is seek for a name.
func (m *Scored) locate(body, name []byte) (start, end, rank int) {
	return m.seek(body, func() bool { return string(m.Name) == string(name) })
}

// skipScored returns what follows the first n members of body, and how many it passed.
func skipScored(body []byte, n int) (rest []byte, passed int) {
	for m := (Scored{}); passed < n && len(body) > 0; passed++ {
		body = m.unpack(body)
	}
	return body, passed
}
