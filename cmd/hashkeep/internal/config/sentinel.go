package config

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"regexp"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
)

// Sentinel configures the Sentinel port, which is off if Listen is empty.
type Sentinel struct{ Listen, Name, Advertise string }

const defaultSentinelName = "mymaster"

// Clients split the port's messages at spaces, and INFO's lines at commas and equals signs.
var validSentinelName = regexp.MustCompile(`^[^\pZ\pC,=]{1,128}$`)

func (s *Serve) sentinelFlags() []cli.Flag {
	return group("Sentinel",
		text(&s.Sentinel.Listen, "sentinel-listen", "", "`HOST:PORT` at which clients in Sentinel mode ask which node to use (default: off)"),
		text(&s.Sentinel.Name, "sentinel-name", defaultSentinelName, "the `NAME` that those clients ask for; the same on every node"),
		text(&s.Advertise, "advertise", "", "`HOST:PORT` at which clients reach this node's client port (default: --listen)"),
		text(&s.Sentinel.Advertise, "sentinel-advertise", "", "`HOST:PORT` at which clients reach its Sentinel port (default: --sentinel-listen)"),
	)
}

func (s *Serve) resolveSentinel() error {
	if s.Sentinel.Name = cmp.Or(s.Sentinel.Name, defaultSentinelName); !validSentinelName.MatchString(s.Sentinel.Name) {
		return fmt.Errorf("--sentinel-name is %q; use up to 128 characters, without spaces, ',' or '='", s.Sentinel.Name)
	}
	if s.Sentinel.Advertise != "" && s.Sentinel.Listen == "" {
		return errors.New("--sentinel-advertise names a port that is off; add --sentinel-listen 127.0.0.1:26379")
	}
	return cmp.Or(reachable("advertise", s.Advertise), reachable("sentinel-advertise", s.Sentinel.Advertise), s.resolveClusterPort())
}

// reachable checks an address that clients are given, if there is one.
func reachable(flag, addr string) error {
	if addr == "" {
		return nil
	}
	host, port, err := option.SplitAddr(addr)
	if err != nil {
		return fmt.Errorf("--%s: %w", flag, err)
	}
	if option.Wildcard(host) || port == 0 {
		return fmt.Errorf("--%s: clients cannot connect to %q; name a particular host and port", flag, addr)
	}
	return nil
}

// bindSentinel needs p.ClientAddr.
func (s *Serve) bindSentinel(p *Ports) (err error) {
	if s.Sentinel.Listen == "" {
		return nil
	}
	// It shows only addresses, so it may be exposed without a password.
	if p.Sentinel, err = listen("sentinel-listen", s.Sentinel.Listen, true, ""); err != nil {
		return err
	}
	p.SentinelAddr, err = p.advertised(p.Sentinel, s.Sentinel.Advertise)
	return err
}

// WarnOfLoopback says if clients on other machines would, by default, be sent to their own.
func (s *Serve) WarnOfLoopback(p *Ports, log *slog.Logger) {
	if p.Sentinel != nil && s.Advertise == "" && !option.Loopback(p.Sentinel.Addr().String()) && option.Loopback(p.ClientAddr) {
		log.Warn("other machines can reach the Sentinel port, but not the address that it gives them; set --advertise", "address", p.ClientAddr)
	}
	if p.Cluster != nil && s.ClusterPort.Advertise == "" && !option.Loopback(p.Cluster.Addr().String()) && option.Loopback(p.ClusterAddr) {
		log.Warn("other machines can reach the cluster port, but not the address that it gives them; set --cluster-advertise", "address", p.ClusterAddr)
	}
}
