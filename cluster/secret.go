package cluster

// SetPeerSecrets replaces Config.PeerSecret and Config.OtherPeerSecrets on a
// node that was started with a secret. Peers that are connected with one that is
// no longer accepted must connect again.
func (n *Node) SetPeerSecrets(own string, others []string) error {
	return n.network.SetSecrets(own, others)
}
