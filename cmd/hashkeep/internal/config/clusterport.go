package config

import (
	"errors"

	"github.com/urfave/cli/v3"
)

// ClusterPort configures the port for clients in cluster mode, which is off if Listen is empty.
type ClusterPort struct{ Listen, Advertise string }

func (s *Serve) clusterPortFlags() []cli.Flag {
	return group("Cluster mode",
		text(&s.ClusterPort.Listen, "cluster-listen", "", "`HOST:PORT` for clients that are written for Redis Cluster (default: off)"),
		text(&s.ClusterPort.Advertise, "cluster-advertise", "", "`HOST:PORT` at which clients reach that port (default: --cluster-listen)"),
	)
}

func (s *Serve) resolveClusterPort() error {
	if s.ClusterPort.Advertise != "" && s.ClusterPort.Listen == "" {
		return errors.New("--cluster-advertise names a port that is off; add --cluster-listen 127.0.0.1:16379")
	}
	return reachable("cluster-advertise", s.ClusterPort.Advertise)
}

// bindClusterPort needs p.ClientAddr. The port is guarded as the client port is.
func (s *Serve) bindClusterPort(p *Ports, danger string) (err error) {
	if s.ClusterPort.Listen == "" {
		return nil
	}
	if p.Cluster, err = s.listenForClients("cluster-listen", s.ClusterPort.Listen, danger); err != nil {
		return err
	}
	p.ClusterAddr, err = p.advertised(p.Cluster, s.ClusterPort.Advertise)
	return err
}
