package option

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const maxSecretFile = 4096

// Secret returns the value of --NAME or the content of --NAME-file, or "" if
// neither is given. No error quotes the secret.
func Secret(name, value, file string) (string, error) {
	if file == "" {
		return value, nil
	}
	if value != "" {
		return "", fmt.Errorf("both --%[1]s and --%[1]s-file are set, as options or variables; keep one", name)
	}
	f, err := os.Open(file)
	if err != nil {
		return "", fmt.Errorf("--%s-file: %w", name, err)
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, maxSecretFile+1))
	if err != nil {
		return "", fmt.Errorf("--%s-file: %w", name, err)
	}
	secret, err := parseSecret(raw)
	if err != nil {
		return "", fmt.Errorf("--%s-file: %s %w", name, file, err)
	}
	return secret, nil
}

// parseSecret removes what editors add. Whatever might or might not belong to
// the secret is refused, because a wrong guess would lock every client out.
func parseSecret(raw []byte) (string, error) {
	if len(raw) > maxSecretFile {
		return "", fmt.Errorf("is over %d bytes; it should hold only the secret", maxSecretFile)
	}
	lines := strings.FieldsFunc(strings.TrimLeft(decodeUTF16(raw), "\ufeff"), func(r rune) bool { return r == '\r' || r == '\n' })
	lines = slices.DeleteFunc(lines, func(line string) bool { return strings.TrimSpace(line) == "" })
	secret := strings.Join(lines, "")
	switch {
	case len(lines) == 0:
		return "", errors.New("is empty; write the secret into it")
	case !utf8.ValidString(secret) || strings.ContainsAny(secret, "\x00\ufffd"):
		return "", errors.New("is not UTF-8 text; save it as UTF-8")
	case len(lines) > 1:
		return "", errors.New("has several lines; it should hold only the secret, on one line")
	case strings.TrimSpace(secret) != secret:
		return "", errors.New("has white space before or after the secret; remove it")
	case strings.ContainsFunc(secret, invisible):
		return "", errors.New("has an invisible character in the secret; type it again")
	}
	return secret, nil
}

func invisible(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Cf) }

// decodeUTF16 converts text with a UTF-16 byte-order mark, as Windows
// PowerShell writes it, and returns any other as it is.
func decodeUTF16(raw []byte) string {
	var order binary.ByteOrder
	switch {
	case len(raw)%2 != 0:
		return string(raw)
	case bytes.HasPrefix(raw, []byte{0xff, 0xfe}):
		order = binary.LittleEndian
	case bytes.HasPrefix(raw, []byte{0xfe, 0xff}):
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
