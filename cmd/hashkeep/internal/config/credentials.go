package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"hashkeep/cmd/hashkeep/internal/certwatch"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/internal/acl"
	"hashkeep/internal/admin"
)

// Credentials is what the security flags and their files held at one time.
type Credentials struct {
	// Of each list, the first is the node's own, and all are accepted.
	Passwords, PeerSecrets []string
	Users                  *acl.Users
	KeyPair                *tls.Certificate // nil without TLS
	Certificates           []certwatch.Certificate
	// Shared are the settings that the members compare, these credentials among them.
	Shared map[string]admin.Setting
	// Warnings are for the log.
	Warnings []string
}

// credentialFlags are the values that Serve's own fields lose to the files.
type credentialFlags struct{ password, peerSecret string }

func (s *Serve) resolveCredentials() (err error) {
	s.given = credentialFlags{s.Password, s.PeerSecret}
	if s.Credentials, err = s.readCredentials(nil); err != nil {
		return err
	}
	if c := s.Credentials; len(c.Passwords) > 0 {
		s.Password = c.Passwords[0]
	}
	if c := s.Credentials; len(c.PeerSecrets) > 0 {
		s.PeerSecret, s.OtherPeerSecrets = c.PeerSecrets[0], c.PeerSecrets[1:]
	}
	return nil
}

// Reread reads the files again, for a node that runs with old. It changes nothing.
func (s *Serve) Reread(old *Credentials) (*Credentials, error) {
	c, err := s.readCredentials(old)
	if err != nil {
		return nil, err
	}
	if danger := s.openAccess(c); danger != "" && s.exposed {
		return nil, errors.New("the client port is outside loopback, and " + danger)
	}
	if c.KeyPair != nil {
		// A working certificate is not given up for one that clients would refuse.
		now, leaf := time.Now(), c.Certificates[0]
		if problem := leaf.Invalid(now); problem != "" && old.Certificates[0].Invalid(now) == "" {
			return nil, fmt.Errorf("--tls-cert: the certificate in %s %s; it is valid from %s until %s",
				leaf.File, problem, leaf.NotBefore.Format(time.RFC3339), leaf.NotAfter.Format(time.RFC3339))
		}
	}
	return c, nil
}

// readCredentials is given nil at the node's start.
func (s *Serve) readCredentials(old *Credentials) (c *Credentials, err error) {
	c = new(Credentials)
	if c.Passwords, err = option.Secrets("password", s.given.password, s.passwordFile); err != nil {
		return nil, err
	}
	if c.Users, err = s.readUsers(c.Passwords); err != nil {
		return nil, err
	}
	if c.PeerSecrets, err = option.Secrets("peer-secret", s.given.peerSecret, s.peerSecretFile); err != nil {
		return nil, err
	}
	if (s.tlsCert == "") != (s.tlsKey == "") {
		return nil, errors.New("--tls-cert and --tls-key go together; give both")
	}
	if s.tlsCert != "" {
		pair, err := option.KeyPair(s.tlsCert, s.tlsKey)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key must be a PEM certificate and its key: %w", err)
		}
		if err := c.addCertificates("tls-cert", s.tlsCert); err != nil {
			return nil, err
		}
		c.KeyPair = &pair
	}
	if s.tlsCA != "" {
		// Only --join uses it, so a node that has never read it can do without.
		needed := old != nil && len(old.Certificates) > 0 && old.Certificates[len(old.Certificates)-1].Flag == "tls-ca"
		if err := c.addCertificates("tls-ca", s.tlsCA); err != nil && needed {
			return nil, err
		} else if err != nil {
			c.Warnings = append(c.Warnings, err.Error())
		}
	}
	c.Shared, err = s.shared(c)
	return c, err
}

func (c *Credentials) addCertificates(flag, file string) error {
	certs, err := option.Certificates(file)
	if err != nil {
		return fmt.Errorf("--%s: %w", flag, err)
	}
	for i, cert := range certs {
		c.Certificates = append(c.Certificates, certwatch.Certificate{Certificate: cert, Flag: flag, File: file, Position: i + 1})
	}
	return nil
}
