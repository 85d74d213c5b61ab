// Package keyslot gives the slot of a key in Redis Cluster's protocol.
package keyslot

import "bytes"

// Count is the number of slots.
const Count = 16384

// Of returns a key's slot. If the key has a hash tag, as "b" in "a{b}c", only that counts.
func Of(key []byte) int {
	if _, rest, opens := bytes.Cut(key, []byte("{")); opens {
		if end := bytes.IndexByte(rest, '}'); end > 0 {
			key = rest[:end]
		}
	}
	// CRC-16/XMODEM, a byte at a time.
	var crc uint16
	for _, b := range key {
		x := crc>>8 ^ uint16(b)
		x ^= x >> 4
		crc = crc<<8 ^ x<<12 ^ x<<5 ^ x
	}
	return int(crc % Count)
}
