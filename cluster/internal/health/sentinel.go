package health

import (
	"fmt"
	"slices"

	"hashkeep/cluster/internal/control"
)

// sentinelMistakes compares r's flags with those of the other members. Such a
// mistake would otherwise show only when clients fail to move.
func (s Survey) sentinelMistakes(r control.Report) (mistakes []string) {
	for _, other := range s.Reports {
		if other.Description != nil && other.Peer.ID != r.Peer.ID && r.ClusterAddr != "" && r.ClusterAddr == other.ClusterAddr {
			mistakes = append(mistakes, "it advertises the same address as "+other.Peer.ID+" (--cluster-advertise)")
		}
	}
	i := slices.IndexFunc(s.Reports, func(r control.Report) bool { return r.Description != nil && r.SentinelAddr != "" })
	if i < 0 {
		return mistakes
	}
	if first := s.Reports[i]; r.SentinelAddr != "" && r.SentinelName != first.SentinelName {
		mistakes = append(mistakes, fmt.Sprintf("its --sentinel-name is %q, and that of %s is %q", r.SentinelName, first.Peer.ID, first.SentinelName))
	}
	for _, other := range s.Reports {
		if other.Description == nil || other.Peer.ID == r.Peer.ID {
			continue
		}
		if r.ClientAddr != "" && r.ClientAddr == other.ClientAddr {
			mistakes = append(mistakes, "it advertises the same address as "+other.Peer.ID+" (--advertise)")
		} else if r.SentinelAddr != "" && r.SentinelAddr == other.SentinelAddr {
			mistakes = append(mistakes, "it advertises the same address as "+other.Peer.ID+" (--sentinel-advertise)")
		}
	}
	return mistakes
}
