package transport

import (
	"crypto/ed25519"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"time"
)

// Anyone who connects sees the public key and can test guesses against it, so
// a guess is made costly. Salt and rounds are part of the peer protocol.
const (
	secretSalt   = "hashkeep peer secret 1"
	secretRounds = 200_000
)

// ErrWrongSecret reports a peer whose --peer-secret differs from this node's.
var ErrWrongSecret = errors.New("the peer has a different --peer-secret")

// keyring has a key pair for each secret. Each end proves in the TLS handshake
// that it holds a private half, which takes the place of a CA.
type keyring struct {
	keys map[string]ed25519.PrivateKey // by secret
	tls  *tls.Config
}

// newKeyring presents the key of own, and accepts those of others too. It takes
// the keys that old, which may be nil, has already derived.
func newKeyring(own string, others []string, old *keyring) (*keyring, error) {
	k := &keyring{keys: map[string]ed25519.PrivateKey{}}
	for _, secret := range append([]string{own}, others...) {
		if secret == "" {
			return nil, errors.New("a secret is empty")
		}
		if old != nil && old.keys[secret] != nil {
			k.keys[secret] = old.keys[secret]
			continue
		}
		seed, err := pbkdf2.Key(sha256.New, secret, []byte(secretSalt), secretRounds, ed25519.SeedSize)
		if err != nil {
			return nil, err
		}
		k.keys[secret] = ed25519.NewKeyFromSeed(seed)
	}
	key := k.keys[own]
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, time.December, 31, 0, 0, 0, 0, time.UTC),
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	k.tls = &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{{Certificate: [][]byte{cert}, PrivateKey: key}},
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		InsecureSkipVerify:     true, //nolint:gosec // VerifyConnection pins the key instead of a chain.
		VerifyConnection:       k.verify,
	}
	return k, nil
}

func (k *keyring) verify(state tls.ConnectionState) error {
	for _, key := range k.keys {
		if len(state.PeerCertificates) > 0 && ed25519.PublicKey(key[ed25519.SeedSize:]).Equal(state.PeerCertificates[0].PublicKey) {
			return nil
		}
	}
	return ErrWrongSecret
}

// SetSecrets replaces Config.Secret and Config.OtherSecrets, and closes the
// connections whose far end showed a secret that is no longer accepted. A
// network cannot change between plain TCP and TLS.
func (n *Network) SetSecrets(own string, others []string) error {
	old := n.keyring.Load()
	if old == nil {
		return errors.New("the node was started without a peer secret")
	}
	k, err := newKeyring(own, others, old)
	if err != nil {
		return fmt.Errorf("derive the peer key: %w", err)
	}
	n.mu.Lock()
	n.keyring.Store(k)
	conns := slices.Collect(maps.Keys(n.conns))
	n.mu.Unlock()
	for _, c := range conns {
		// A handshake that began under the old keyring is judged once it ends, which its deadline bounds.
		if secure, ok := c.stream.(*tls.Conn); ok {
			go func() {
				if secure.Handshake() == nil && k.verify(secure.ConnectionState()) != nil {
					c.Close()
				}
			}()
		}
	}
	return nil
}
