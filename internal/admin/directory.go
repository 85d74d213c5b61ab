package admin

import "slices"

// DirectoryLevel is the first level at which a cluster keeps a Directory.
const DirectoryLevel = 2

// Directory is what the Sentinel and cluster ports tell clients. It is replicated,
// and its JSON form is stored. The zero value names nobody.
type Directory struct {
	// ClusterID keeps a cluster that was recovered from another from using its addresses.
	ClusterID string `json:"cluster_id"`
	// Named is the ID of the node that clients are sent to.
	Named string `json:"named"`
	// Epoch grows whenever clients are sent to another node or address.
	Epoch uint64    `json:"epoch"`
	Nodes []Contact `json:"nodes"`
}

// Contact says where clients reach a member.
type Contact struct {
	ID       string `json:"id"`
	Client   string `json:"client"`
	Sentinel string `json:"sentinel,omitempty"` // empty if it has no such port
	Cluster  string `json:"cluster,omitempty"`  // likewise, for clients in cluster mode
}

// Guides reports whether the member has a port that tells clients where to go.
func (c Contact) Guides() bool { return c.Sentinel != "" || c.Cluster != "" }

// Find returns the addresses of the member id, or the zero Contact.
func (d Directory) Find(id string) Contact {
	if i := slices.IndexFunc(d.Nodes, func(c Contact) bool { return c.ID == id }); i >= 0 {
		return d.Nodes[i]
	}
	return Contact{}
}

// Addr returns the address that clients are sent to, or "".
func (d Directory) Addr() string { return d.Find(d.Named).Client }
