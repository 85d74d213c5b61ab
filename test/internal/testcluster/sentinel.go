package testcluster

import (
	"context"
	"fmt"
	"net"
	"slices"

	"github.com/redis/go-redis/v9"
)

// SentinelName is the default of --sentinel-name.
const SentinelName = "mymaster"

// SentinelAddrs returns the Sentinel ports of all nodes, running or not.
func (c *Cluster) SentinelAddrs() (addrs []string) {
	for _, n := range c.Nodes {
		if n.SentinelAddr != "" {
			addrs = append(addrs, n.SentinelAddr)
		}
	}
	return addrs
}

// AskNamed returns the address that the node's Sentinel port sends clients to.
func (n *Node) AskNamed() (string, error) {
	client := redis.NewSentinelClient(&redis.Options{
		Addr: n.SentinelAddr, TLSConfig: n.cluster.options.TLS, MaxRetries: -1, DialerRetries: 1, ReadTimeout: Patience,
	})
	defer client.Close()
	at, err := client.GetMasterAddrByName(context.Background(), SentinelName).Result()
	if err != nil {
		return "", fmt.Errorf("the Sentinel port of %s: %w", n.ID, err)
	}
	return net.JoinHostPort(at[0], at[1]), nil
}

// Named waits until the active nodes, less those given, all name the same one among them.
func (c *Cluster) Named(except ...*Node) *Node {
	c.t.Helper()
	var named *Node
	Eventually(c.t, Patience, "a named node", func() error {
		nodes := c.Active(except...)
		named = nil
		for _, n := range nodes {
			if n.SentinelAddr == "" {
				continue
			}
			addr, err := n.AskNamed()
			if err != nil {
				return err
			}
			i := slices.IndexFunc(nodes, func(n *Node) bool { return n.Addr == addr })
			if i < 0 || named != nil && named != nodes[i] {
				return fmt.Errorf("%s names %s", n.ID, addr)
			}
			named = nodes[i]
		}
		if named == nil {
			return fmt.Errorf("none of %d nodes has a Sentinel port", len(nodes))
		}
		return nil
	})
	return named
}
