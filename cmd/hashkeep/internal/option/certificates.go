package option

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
)

// Certificates returns those in a PEM file. Like Authorities, it skips the ones
// that Go cannot parse, and wants at least one.
func Certificates(file string) (certs []*x509.Certificate, err error) {
	text, err := readPEM(file, "certificate")
	if err != nil {
		return nil, err
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if cert, err := x509.ParseCertificate(block.Bytes); err == nil {
			certs = append(certs, cert)
		}
	}
	if len(certs) == 0 {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return certs, nil
}
