package keyspace

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"

	"hashkeep/internal/backup"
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

// A small sorted set is its members in order, each a name as a small set lists
// it, and a varint. Most scores are short decimals, so the varint's low bits
// count decimal places, and the others hold the digits. For any other score it
// is rawScore, and the float's eight bytes follow.
const (
	placeBits = 3
	rawScore  = 1<<placeBits - 1
	maxDigits = 1 << 52
)

var tens = [rawScore]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6}

// appendScored packs m. As in Redis, that makes -0 into 0.
func appendScored(body []byte, m Scored) []byte {
	body = appendListed(body, m.Name)
	for places, scale := range tens {
		digits := math.Round(float64(m.Score * scale))
		if math.Abs(digits) < maxDigits && digits/scale == m.Score {
			return binary.AppendVarint(body, int64(digits)<<placeBits|int64(places))
		}
	}
	return binary.BigEndian.AppendUint64(binary.AppendVarint(body, rawScore), math.Float64bits(m.Score))
}

// packedScored is a member of a small sorted set, whose name is not yet spelled out.
type packedScored struct {
	listed []byte
	score  float64
}

// unpack reads the first member of body into p and returns the rest.
func (p *packedScored) unpack(body []byte) []byte {
	p.listed, body = cutListed(body)
	n, width := binary.Varint(body)
	if body = body[width:]; n == rawScore {
		p.score = math.Float64frombits(binary.BigEndian.Uint64(body))
		return body[8:]
	}
	if p.score = float64(n >> placeBits); n&rawScore != 0 {
		p.score /= tens[n&rawScore]
	}
	return body
}

// member spells p out, in memory of its own if its name is an integer.
func (p *packedScored) member() Scored {
	if p.listed[0]&integerBit != 0 {
		return Scored{listedText(p.listed, new([20]byte)), p.score}
	}
	return Scored{p.listed[1:], p.score}
}

func (p *packedScored) compareName(name []byte) int {
	var digits [20]byte
	return bytes.Compare(listedText(p.listed, &digits), name)
}

// seek finds the first member for which stop holds in body[start:end], reads it
// into p, and returns its rank. If there is none, start equals end, and rank is
// the number of members.
func (p *packedScored) seek(body []byte, stop func() bool) (start, end, rank int) {
	for rest := body; len(rest) > 0; rank++ {
		start = len(body) - len(rest)
		if rest = p.unpack(rest); stop() {
			return start, len(body) - len(rest), rank
		}
	}
	return len(body), len(body), rank
}

// locate is seek for a name.
func (p *packedScored) locate(body, name []byte) (start, end, rank int) {
	want := make([]byte, 0, 1+backup.MaxPackedName)
	if len(name) <= backup.MaxPackedName {
		want = appendListed(want, name)
	}
	return p.seek(body, func() bool { return bytes.Equal(p.listed, want) })
}

// skipScored returns what follows the first n members of body, and how many it passed.
func skipScored(body []byte, n int) (rest []byte, passed int) {
	for p := (packedScored{}); passed < n && len(body) > 0; passed++ {
		body = p.unpack(body)
	}
	return body, passed
}
