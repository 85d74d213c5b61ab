package option

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"math/big"
	"strings"
	"testing"
	"unicode/utf16"
)

func inUTF16(text string, order binary.AppendByteOrder) string {
	var raw []byte
	for _, code := range utf16.Encode([]rune(text)) {
		raw = order.AppendUint16(raw, code)
	}
	return string(raw)
}

// asSaved gives text as various editors and shells write it.
func asSaved(text string) map[string]string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"plain": text, "CRLF": crlf, "CR": strings.ReplaceAll(text, "\n", "\r"), "CRLF twice": strings.ReplaceAll(text, "\n", "\r\r\n"),
		"mark":              byteOrderMark + crlf,
		"UTF-16LE":          inUTF16(byteOrderMark+crlf, binary.LittleEndian),
		"UTF-16BE":          inUTF16(byteOrderMark+text, binary.BigEndian),
		"UTF-16LE, no mark": inUTF16(crlf, binary.LittleEndian),
	}
}

func TestReadText(t *testing.T) {
	const want = "one ü\n\n two \n"
	for name, content := range asSaved(want) {
		if got, err := ReadText(saved(t, content+content), KiB); err != nil || got != want+want {
			t.Errorf("%s: got %q (%v)", name, got, err)
		}
	}
	if got, err := ReadText(saved(t, "\xfc\x00a"), 3); err != nil || got != "\xfc\x00a" {
		t.Errorf("other bytes became %q (%v)", got, err)
	}
	if _, err := ReadText("/dev/zero", KiB); err == nil || !strings.Contains(err.Error(), "over 1024 bytes") {
		t.Errorf("an endless file: %v", err)
	}
}

func newPEM(t *testing.T) (cert, key string) {
	t.Helper()
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}

func TestPEMAsEditorsSaveIt(t *testing.T) {
	cert, key := newPEM(t)
	chains, keys := asSaved(cert+cert), asSaved(key)
	chains["joined"], keys["joined"] = strings.Repeat(byteOrderMark+strings.TrimSpace(cert), 2), "Schl\xfcssel\n"+key
	chains["indented"], keys["indented"] = strings.ReplaceAll("\n"+cert+cert, "\n", " \n  "), strings.ReplaceAll("\n"+key, "\n", "\n\t")
	for name, chain := range chains {
		if pair, err := KeyPair(saved(t, chain), saved(t, keys[name])); err != nil || len(pair.Certificate) != 2 {
			t.Errorf("%s: got %d certificates (%v)", name, len(pair.Certificate), err)
		}
		if _, err := Authorities(saved(t, chain)); err != nil {
			t.Errorf("%s, as authorities: %v", name, err)
		}
	}
}

func TestWrongPEMIsNamed(t *testing.T) {
	cert, key := newPEM(t)
	_, otherKey := newPEM(t)
	block, _ := pem.Decode([]byte(cert))
	locked := string(pem.EncodeToMemory(&pem.Block{Type: "ENCRYPTED PRIVATE KEY", Bytes: []byte("x")}))
	for want, files := range map[string][2]string{
		"switched":           {key, cert},
		"does not match":     {cert, otherKey},
		"passphrase":         {cert, locked},
		"DER":                {string(block.Bytes), key},
		"cut short":          {cert[:100], key},
		"line breaks":        {cert, strings.ReplaceAll(key, "\n", `\n`)},
		"no PEM private key": {cert, ""},
	} {
		if _, err := KeyPair(saved(t, files[0]), saved(t, files[1])); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
