package transport

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"hashkeep/internal/monotonic"
)

const (
	maxInbound    = 1024
	maxUngreeted  = 64 // connections that have not greeted yet
	acceptBackoff = 50 * time.Millisecond
)

var errStarting = errors.New("the node is still starting")

func (n *Network) accept() {
	slots := make(chan struct{}, n.cfg.MaxInbound)
	for {
		select {
		case slots <- struct{}{}:
		case <-n.closed:
			return
		}
		socket, err := n.cfg.Listener.Accept()
		if err != nil {
			<-slots
			if errors.Is(err, net.ErrClosed) || !monotonic.Sleep(acceptBackoff, n.closed) {
				return
			}
			n.log.Warn("cannot accept peer connections", "error", err)
			continue
		}
		go func() {
			defer func() { <-slots }()
			n.serve(socket)
		}()
	}
}

func (n *Network) serve(socket net.Conn) {
	c, err := n.adopt(socket, tls.Server)
	if err != nil {
		return
	}
	defer c.Close()
	n.addUngreeted(c)
	serve, err := n.welcome(c)
	n.dropUngreeted(c)
	if err == nil {
		serve(c)
	} else if !routine(err) {
		n.log.Warn("refused a connection to the peer port", "from", socket.RemoteAddr().String(), "error", err)
	}
}

// routine tells a port probe or a peer's early call from a misconfiguration.
func routine(err error) bool {
	var network *net.OpError
	return errors.Is(err, io.EOF) || errors.Is(err, errStarting) || errors.Is(err, os.ErrDeadlineExceeded) ||
		errors.As(err, &network) && network.Op != "remote error"
}

// addUngreeted drops the oldest silent connection when there are too many, so
// that they cannot keep real peers out.
func (n *Network) addUngreeted(c *Conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.ungreeted) >= max(1, min(maxUngreeted, n.cfg.MaxInbound/2)) {
		_ = n.ungreeted[0].socket.Close()
		n.ungreeted = slices.Delete(n.ungreeted, 0, 1)
	}
	n.ungreeted = append(n.ungreeted, c)
}

func (n *Network) dropUngreeted(c *Conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.ungreeted = slices.DeleteFunc(n.ungreeted, func(s *Conn) bool { return s == c })
}

func (n *Network) welcome(c *Conn) (func(*Conn), error) {
	var hello greeting
	if err := hello.read(c.stream); err != nil {
		return nil, err
	}
	answer := n.greeting()
	serve, refusal := n.admit(c, &hello, answer.Cluster)
	if refusal != nil {
		answer.Refusal, answer.Replaced = refusal.Error(), errors.Is(refusal, errReplaced)
	}
	if err := answer.write(c.stream); err != nil {
		return nil, err
	}
	c.open(&hello)
	return serve, refusal
}

func (n *Network) admit(c *Conn, hello *greeting, cluster string) (func(*Conn), error) {
	if hello.To != "" && hello.To != n.cfg.ID {
		return nil, fmt.Errorf("node %q was expected at this address, but it is %q", hello.To, n.cfg.ID)
	}
	if hello.Cluster != "" && cluster != "" && hello.Cluster != cluster {
		if hello.To != "" && n.cfg.Claimed != nil {
			n.cfg.Claimed(hello.From, hello.Addr)
		}
		return nil, fmt.Errorf("node %q belongs to a different cluster (%q) than node %q (%q); start the stray one with an empty folder",
			hello.From, hello.Cluster, n.cfg.ID, cluster)
	}
	if err := cmp.Or(n.checkLevel(hello), n.identify(c, hello)); err != nil {
		return nil, err
	}
	if hello.Cluster != "" {
		n.book.announce(hello.From, hello.Addr)
	}
	n.mu.Lock()
	serve := n.handlers[hello.Channel]
	n.mu.Unlock()
	if serve == nil || hello.Channel != Control && (cluster == "" || hello.Cluster == "") {
		return nil, errStarting
	}
	return serve, nil
}
