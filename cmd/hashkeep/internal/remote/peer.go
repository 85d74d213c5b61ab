package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"time"

	"hashkeep/cmd/hashkeep/internal/option"
)

const probeTimeout = time.Second

// PeerAddr returns the peer address of the member whose client or peer address t.Addr is.
func (t Target) PeerAddr(ctx context.Context) (string, error) {
	port, err := t.probe(ctx, false)
	if err != nil {
		return "", err
	}
	usesTLS := !port.speaksRESP
	if usesTLS {
		if port, err = t.probe(ctx, true); err != nil {
			return "", err
		}
	}
	switch {
	case !port.speaksRESP:
		return t.Addr, nil
	case usesTLS && t.TLS == nil:
		return "", fmt.Errorf("%s is a TLS client port; add --tls-ca, or name the member's peer address", t.Addr)
	case !usesTLS && t.TLS != nil:
		return "", fmt.Errorf("%s is a client port without TLS, unlike this node's; name the member's peer address", t.Addr)
	}

	conn, err := t.Dial(ctx)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	info, err := conn.Info(ctx, "raft")
	if err != nil {
		return "", err
	}
	return reachablePeer(t.Addr, info["raft_peer_addr"], port.sameMachine)
}

// reachablePeer reads a member's own idea of its peer address from this machine's point of view.
func reachablePeer(clientAddr, peerAddr string, sameMachine bool) (string, error) {
	host, port, err := option.SplitAddr(peerAddr)
	switch {
	case err != nil:
		return "", fmt.Errorf("%s is not a Hashkeep node; name a member of the cluster", clientAddr)
	case option.Wildcard(host):
		host, _, err = option.SplitAddr(clientAddr)
		return net.JoinHostPort(host, strconv.Itoa(port)), err
	case !sameMachine && option.Loopback(peerAddr):
		return "", fmt.Errorf("the member at %s takes peers only on its own loopback (%s); restart it with a --peer-listen that this machine can reach", clientAddr, peerAddr)
	}
	return peerAddr, nil
}

type probed struct{ speaksRESP, sameMachine bool }

// probe sends PING. A client port answers in RESP even before AUTH; a peer port hangs up.
func (t Target) probe(ctx context.Context, overTLS bool) (probed, error) {
	conn, err := (&net.Dialer{Timeout: probeTimeout}).DialContext(ctx, "tcp", t.Addr)
	if err != nil {
		return probed{}, t.explainGreeting(err)
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(probeTimeout)); err != nil {
		return probed{}, err
	}
	local, _ := conn.LocalAddr().(*net.TCPAddr)
	far, _ := conn.RemoteAddr().(*net.TCPAddr)
	result := probed{sameMachine: far.IP.IsLoopback() || far.IP.Equal(local.IP)}

	stream := conn
	if overTLS {
		// Only PING goes over this. Dial verifies the certificate before it sends the password.
		stream = tls.Client(conn, &tls.Config{InsecureSkipVerify: true})
	}
	var first [1]byte
	if _, err = io.WriteString(stream, "*1\r\n$4\r\nPING\r\n"); err == nil {
		_, err = io.ReadFull(stream, first[:])
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return result, t.explainGreeting(err)
	}
	result.speaksRESP = err == nil && (first[0] == '+' || first[0] == '-')
	return result, nil
}
