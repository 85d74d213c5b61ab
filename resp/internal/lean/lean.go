// Package lean gives back the memory of a map that has been emptied, which Go never does.
package lean

// A map is made anew once it is down to an eighth of its peak, unless that was small.
const (
	shrinkAt  = 8
	smallPeak = 64
)

// Peak is the most entries that one map has held.
type Peak int

// Delete removes key, and returns the map that takes m's place. It takes
// amortised constant time. A loop over m may go on.
func Delete[K comparable, V any](m map[K]V, peak *Peak, key K) map[K]V {
	*peak = max(*peak, Peak(len(m)))
	if delete(m, key); *peak <= smallPeak || len(m) > int(*peak)/shrinkAt {
		return m
	}
	*peak = 0
	smaller := make(map[K]V, len(m)) // maps.Clone would keep the size
	for k, v := range m {
		smaller[k] = v
	}
	return smaller
}
