package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"syscall"

	"hashkeep/cmd/hashkeep/internal/option"
)

// peerPortOffset puts the default peer port of a node on 6379 at 7379.
const peerPortOffset = 1000

// Ports are a node's listeners.
type Ports struct {
	Client, Peer net.Listener
	HTTP         net.Listener // nil if off
	Sentinel     net.Listener // nil if off
	Cluster      net.Listener // nil if off
	Advertise    string       // the peer port as other nodes dial it
	ClientAddr   string       // the client port as clients dial it
	SentinelAddr string       // likewise the Sentinel port, if it is on
	ClusterAddr  string       // and the cluster port
}

// Close closes the listeners that are still open.
func (p *Ports) Close() {
	for _, ln := range []net.Listener{p.Client, p.Peer, p.HTTP, p.Sentinel, p.Cluster} {
		if ln != nil {
			_ = ln.Close() // usually closed already, by its server
		}
	}
}

// Bind opens the node's ports. It refuses one outside loopback that nothing protects.
func (s *Serve) Bind() (*Ports, error) {
	p := new(Ports)
	if err := s.bind(p); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (s *Serve) bind(p *Ports) (err error) {
	danger := s.openAccess(s.Credentials)
	if p.Client, err = s.listenForClients("listen", s.Listen, danger); err != nil {
		return err
	}
	if s.HTTPListen != "" {
		p.HTTP, err = listen("http-listen", s.HTTPListen, !s.Pprof || s.Insecure,
			"anyone who reaches it could profile the node; drop --pprof")
		if err != nil {
			return err
		}
	}
	host, port, err := option.SplitAddr(p.Client.Addr().String())
	if err != nil {
		return err
	}
	if p.Peer, err = s.bindPeer(port); err != nil {
		return err
	}

	p.Advertise = cmp.Or(s.PeerAdvertise, p.Peer.Addr().String())
	peerHost, _, err := option.SplitAddr(p.Advertise)
	if err != nil {
		return err
	}
	if option.Wildcard(peerHost) {
		return fmt.Errorf("--peer-listen %s does not tell other nodes where to connect; add --peer-advertise HOST:PORT", s.PeerListen)
	}
	if option.Wildcard(host) {
		host = peerHost
	}
	p.ClientAddr = cmp.Or(s.Advertise, net.JoinHostPort(host, strconv.Itoa(port)))
	if err := s.bindSentinel(p); err != nil {
		return err
	}
	return s.bindClusterPort(p, danger)
}

// listenForClients opens a port that reaches the data. danger is what openAccess said.
func (s *Serve) listenForClients(flag, addr, danger string) (net.Listener, error) {
	ln, err := listen(flag, addr, danger == "" || s.Insecure, danger)
	s.exposed = s.exposed || err == nil && !s.Insecure && !ln.Addr().(*net.TCPAddr).IP.IsLoopback()
	return ln, err
}

// advertised returns the address that was chosen, or else ln's. The host of ClientAddr stands in for a wildcard.
func (p *Ports) advertised(ln net.Listener, chosen string) (string, error) {
	host, port, err := net.SplitHostPort(cmp.Or(chosen, ln.Addr().String()))
	if err == nil && option.Wildcard(host) {
		host, _, err = net.SplitHostPort(p.ClientAddr)
	}
	return net.JoinHostPort(host, port), err
}

func (s *Serve) bindPeer(clientPort int) (net.Listener, error) {
	if addr := cmp.Or(s.PeerListen, s.PeerAdvertise); addr != "" {
		return listen("peer-listen", addr, s.PeerSecret != "" || s.Insecure,
			"anyone who reaches it could act as a member; set --peer-secret-file or --peer-secret on every node")
	}
	// Nobody asked for this port, so it is no reason not to start.
	if ln, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(clientPort+peerPortOffset)); err == nil {
		return ln, nil
	}
	return net.Listen("tcp", "127.0.0.1:0")
}

// listen binds the very address that it judged, so a host name cannot resolve
// to loopback for the check and elsewhere for the socket.
func listen(flag, addr string, mayExpose bool, danger string) (net.Listener, error) {
	if _, _, err := option.SplitAddr(addr); err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	resolved, err := net.ResolveTCPAddr("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("--%s %s: %w; give an address of this machine", flag, addr, err)
	}
	if !resolved.IP.IsLoopback() && !mayExpose {
		return nil, fmt.Errorf("--%s %s is outside loopback, and %s, or pass --insecure on a network that you trust", flag, addr, danger)
	}
	ln, err := net.ListenTCP("tcp", resolved)
	switch {
	case err == nil:
		return ln, nil
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s is already in use; stop what listens there, or choose another port with --%s", addr, flag)
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return nil, fmt.Errorf("%s is not an address of this machine; give one that is with --%s", addr, flag)
	case errors.Is(err, syscall.EACCES):
		return nil, fmt.Errorf("this user may not listen on %s; choose a port above 1023 with --%s", addr, flag)
	default:
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
}
