package option

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"
)

// maxPEMFile is many times a system's bundle of authorities.
const maxPEMFile = 16 * MiB

// KeyPair reads a PEM certificate chain and its private key.
func KeyPair(certFile, keyFile string) (tls.Certificate, error) {
	chain, err := readPEM(certFile, "certificate")
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := readPEM(keyFile, "private key")
	if err != nil {
		return tls.Certificate{}, err
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil && (bytes.Contains(key, []byte("BEGIN ENCRYPTED")) || bytes.Contains(key, []byte("4,ENCRYPTED"))) {
		return pair, fmt.Errorf("the key in %s has a passphrase; make a copy without one with 'openssl pkey'", keyFile)
	}
	return pair, err
}

// Authorities returns the system's certificate authorities plus those in the
// given PEM files. Empty names are skipped.
func Authorities(files ...string) (*x509.CertPool, error) {
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	for _, file := range files {
		if file == "" {
			continue
		}
		text, err := readPEM(file, "certificate")
		if err != nil {
			return nil, err
		}
		if !pool.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s holds no PEM certificate", file)
		}
	}
	return pool, nil
}

// readPEM mends what makes encoding/pem skip a block without a word: lines that
// were indented, and files that were joined where the first had no last line end.
func readPEM(file, holds string) ([]byte, error) {
	text, err := ReadText(file, maxPEMFile)
	if err != nil {
		return nil, err
	}
	var mended []byte
	for line := range strings.Lines(strings.ReplaceAll(text, byteOrderMark, "")) {
		line = strings.ReplaceAll(strings.TrimSpace(line), "----------BEGIN ", "-----\n-----BEGIN ")
		mended = append(append(mended, line...), '\n')
	}
	switch block, _ := pem.Decode(mended); {
	case block != nil:
		return mended, nil
	case strings.Contains(text, "-----BEGIN "):
		return nil, fmt.Errorf("the PEM %s in %s is cut short or has lost its line breaks; copy it again", holds, file)
	case strings.HasPrefix(text, "\x30\x81"), strings.HasPrefix(text, "\x30\x82"):
		return nil, fmt.Errorf("%s holds no PEM %s, and looks like DER or PKCS #12; convert it with openssl", file, holds)
	default:
		return nil, fmt.Errorf("%s holds no PEM %s", file, holds)
	}
}
