package option

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf16"
)

const byteOrderMark = "\ufeff"

// ReadText returns a file that a person saved, without byte-order marks and
// with "\n" for every line end. UTF-16 becomes UTF-8. Any other bytes stay as
// they are, for the caller to judge. Errors name the file and quote none of it.
func ReadText(path string, limit Size) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if err != nil {
		return "", err
	}
	if Size(len(raw)) > limit {
		return "", fmt.Errorf("%s is over %d bytes; check that it is the right file", path, int64(limit))
	}
	lines := strings.Split(strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(decodeUTF16(raw)), "\n")
	for i, line := range lines {
		// Files that were joined with cat have a mark where each began.
		lines[i] = strings.TrimLeft(line, byteOrderMark)
	}
	return strings.Join(lines, "\n"), nil
}

// decodeUTF16 converts UTF-16, as Windows PowerShell writes it, and returns any other text as it is.
func decodeUTF16(raw []byte) string {
	var order binary.ByteOrder
	switch {
	case len(raw)%2 != 0:
		return string(raw)
	case bytes.HasPrefix(raw, []byte{0xff, 0xfe}), zeroAtEveryOther(raw, 1):
		order = binary.LittleEndian
	case bytes.HasPrefix(raw, []byte{0xfe, 0xff}), zeroAtEveryOther(raw, 0):
		order = binary.BigEndian
	default:
		return string(raw)
	}
	codes := make([]uint16, len(raw)/2)
	for i := range codes {
		codes[i] = order.Uint16(raw[2*i:])
	}
	return string(utf16.Decode(codes))
}

// zeroAtEveryOther recognises Latin text in UTF-16 that has no mark.
func zeroAtEveryOther(raw []byte, first int) bool {
	for i := first; i < len(raw); i += 2 {
		if raw[i] != 0 {
			return false
		}
	}
	return true
}
