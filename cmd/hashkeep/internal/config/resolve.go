package config

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/admin"
)

// An ID names a folder and appears in INFO, so it is kept plain.
var validID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// CheckID says what is wrong with a node's ID, if anything.
func CheckID(id string) error {
	if !validID.MatchString(id) {
		return fmt.Errorf("%q is not a node ID; use up to 64 letters, digits, '.', '_' or '-', starting with a letter or digit", id)
	}
	return nil
}

// DefaultDir is the folder of a node that was given no --dir.
func DefaultDir(id string) string { return filepath.Join("data", id) }

// Resolve checks the parsed flags, reads the files that they name and fills in
// the defaults that depend on other flags.
func (s *Serve) Resolve() error {
	for _, step := range slices.Concat(s.checks, []func() error{s.resolveMemory, s.resolveIdentity, s.resolveMembers, s.resolveSentinel, s.resolveCredentials, s.resolveJoinTLS}) {
		if err := step(); err != nil {
			return err
		}
	}
	if s.Pprof && s.HTTPListen == "" {
		return errors.New("--pprof serves on the HTTP port; add --http-listen 127.0.0.1:9379")
	}
	return nil
}

func (s *Serve) resolveIdentity() error {
	if err := CheckID(s.ID); err != nil {
		return fmt.Errorf("--id: %w", err)
	}
	s.Dir = cmp.Or(s.Dir, DefaultDir(s.ID))
	return nil
}

func (s *Serve) resolveMembers() (err error) {
	if s.Peers, err = parsePeers(s.peers); err != nil {
		return fmt.Errorf("--peers: %w", err)
	}
	if s.PeerAdvertise != "" {
		if err := option.Dialable(s.PeerAdvertise); err != nil {
			return fmt.Errorf("--peer-advertise: %w", err)
		}
	}
	if s.Join != "" {
		if err := s.resolveJoin(); err != nil {
			return fmt.Errorf("--join: %w", err)
		}
	}
	switch {
	case s.Join != "" && len(s.Peers) > 0:
		return errors.New("--peers founds a cluster and --join enters a running one; keep one of them")
	case s.NonVoter && s.Join == "":
		return errors.New("--non-voter needs a cluster to copy; add --join with the address of any member")
	case len(s.Peers) == 0:
		return nil
	}
	own := slices.IndexFunc(s.Peers, func(p admin.Peer) bool { return p.ID == s.ID })
	if own < 0 {
		return fmt.Errorf("this node's ID %q is not in --peers; set --id to one of those listed, or use --join to enter a running cluster", s.ID)
	}
	s.PeerListen = cmp.Or(s.PeerListen, s.Peers[own].Addr)
	s.PeerAdvertise = cmp.Or(s.PeerAdvertise, s.Peers[own].Addr)
	return nil
}

func (s *Serve) resolveJoin() error {
	member, _, err := remote.ParseAddress(s.Join, "")
	if err != nil {
		return err
	}
	if member.Username+member.Password != "" {
		return errors.New("expected an address without a user or password; a node joins with its own --password")
	}
	s.Join, s.JoinTLS = member.Addr, member.TLS
	return option.Dialable(s.Join)
}

// ParsePeer reads ID=HOST:PORT.
func ParsePeer(text string) (admin.Peer, error) {
	id, addr, found := strings.Cut(text, "=")
	if !found {
		return admin.Peer{}, fmt.Errorf("%q is not ID=HOST:PORT, such as n1=127.0.0.1:7379", strings.TrimSpace(text))
	}
	peer := admin.Peer{ID: strings.TrimSpace(id), Addr: strings.TrimSpace(addr)}
	return peer, cmp.Or(CheckID(peer.ID), option.Dialable(peer.Addr))
}

func parsePeers(list string) ([]admin.Peer, error) {
	var peers []admin.Peer
	for item := range strings.SplitSeq(list, ",") {
		if strings.TrimSpace(item) == "" {
			continue
		}
		peer, err := ParsePeer(item)
		if err != nil {
			return nil, err
		}
		for _, other := range peers {
			if other.ID == peer.ID {
				return nil, fmt.Errorf("%s is listed twice; give each member its own ID", peer.ID)
			}
			if other.Addr == peer.Addr {
				return nil, fmt.Errorf("%s and %s share %s; give each member its own address", other.ID, peer.ID, peer.Addr)
			}
		}
		peers = append(peers, peer)
	}
	return peers, nil
}

func (s *Serve) resolveJoinTLS() error {
	if s.Join != "" && (s.tlsCert != "" || s.tlsCA != "") {
		// Trusting its own certificate lets nodes that share one join with no further flag.
		roots, err := option.Authorities(s.tlsCA, s.tlsCert)
		if err != nil {
			return fmt.Errorf("--tls-ca: %w", err)
		}
		s.JoinTLS = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	}
	return nil
}

// Logger returns the logger that --log-level and --log-format describe.
func (s *Serve) Logger(w io.Writer) *slog.Logger {
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}
	options := &slog.HandlerOptions{Level: levels[s.logLevel]}
	if s.logFormat == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
