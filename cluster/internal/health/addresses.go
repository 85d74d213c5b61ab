package health

import "hashkeep/cluster/internal/control"

// peerAddressMistakes finds what a copied settings file leads to.
func (s Survey) peerAddressMistakes(r control.Report) (mistakes []string) {
	if r.PeerAddr != "" && r.PeerAddr != r.Peer.Addr {
		mistakes = append(mistakes, "it advertises "+r.PeerAddr+", but is listed at "+r.Peer.Addr+" (--peer-advertise)")
	}
	for _, other := range s.Reports {
		if other.Description != nil && other.Peer.ID != r.Peer.ID && r.PeerAddr != "" && other.PeerAddr == r.PeerAddr {
			mistakes = append(mistakes, "it advertises the same address as "+other.Peer.ID+" (--peer-advertise)")
		}
	}
	return mistakes
}
