package health

import "hashkeep/cluster/internal/control"

// sharedPeerAddress names the members that advertise r's peer address, as they do after a settings file was copied.
func (s Survey) sharedPeerAddress(r control.Report) (mistakes []string) {
	for _, other := range s.Reports {
		if other.Description != nil && other.Peer.ID != r.Peer.ID && r.PeerAddr != "" && other.PeerAddr == r.PeerAddr {
			mistakes = append(mistakes, "it advertises the same address as "+other.Peer.ID+" (--peer-advertise)")
		}
	}
	return mistakes
}
