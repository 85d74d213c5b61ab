package resp

import (
	"crypto/tls"
	"net"
	"time"

	"hashkeep/resp/internal/socket"
)

// A connection counts against MaxClients until its descriptor is closed. It is
// a newcomer until it has finished its TLS handshake and given the password,
// where the node has those. A newcomer has a limited time, and gives up its
// place to a newer connection when the node is full.

const (
	handshakeTimeout = 10 * time.Second
	errFull          = "ERR max number of clients reached"
	errAuthTimeout   = "NOAUTH the password was not given in time (--auth-timeout)"
)

func (s *Server) admit(nc net.Conn, port *ClusterPort) {
	sock, err := socket.New(nc, s.stall, &s.memory.Replies, &s.sweeper)
	if err != nil {
		s.cfg.Logger.Error("cannot serve a client", "err", err)
		_ = nc.Close()
		return
	}
	s.makeRoom()
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.draining.Load():
	case len(s.conns) < s.cfg.MaxClients:
		c := newConn(s, firstID(s.node.Origin())+s.admitted.Add(1), sock)
		s.conns[c.id], c.port = c, port
		if s.cfg.TLS != nil || !c.authed() {
			c.newcomer, c.closed = s.newcomers.PushBack(c), make(chan struct{})
		}
		s.running.Go(c.serve)
		return
	default:
		s.rejected.Add(1)
		select {
		case s.turnedAway <- struct{}{}:
			go s.turnAway(sock)
			return
		default:
		}
		if s.cfg.TLS == nil {
			_, _ = sock.Write([]byte("-" + errFull + "\r\n"))
		}
	}
	_ = nc.Close()
}

// makeRoom closes the oldest newcomer if the node is full. The wait is short,
// since a newcomer can run nothing that waits for the node.
func (s *Server) makeRoom() {
	s.mu.Lock()
	if len(s.conns) < s.cfg.MaxClients || s.newcomers.Len() == 0 {
		s.mu.Unlock()
		return
	}
	oldest := s.newcomers.Front().Value.(*conn)
	oldest.dismiss(errFull)
	s.rejected.Add(1)
	s.mu.Unlock()
	<-oldest.closed
}

func (s *Server) dismissLateNewcomers() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.anonymous().authed() || s.cfg.AuthTimeout < 0 {
		return
	}
	for place := s.newcomers.Front(); place != nil; place = place.Next() {
		c := place.Value.(*conn)
		if s.now()-c.opened < s.cfg.AuthTimeout {
			return
		}
		c.dismiss(errAuthTimeout)
	}
}

// recognize makes c a newcomer no more. Only c's goroutine calls it.
func (s *Server) recognize(c *conn) {
	if c.newcomer != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.newcomers.Remove(c.newcomer)
		c.newcomer = nil
	}
}

// forget frees the place of a connection that has closed.
func (s *Server) forget(c *conn) {
	s.recognize(c)
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, c.id)
	if c.closed != nil {
		close(c.closed)
	}
}

func (s *Server) turnAway(sock *socket.Conn) {
	if stream, err := s.handshake(sock); err == nil {
		_, _ = stream.Write([]byte("-" + errFull + "\r\n"))
	}
	_ = sock.Close()
	<-s.turnedAway
}

// handshake returns the stream that carries the protocol. TLS lies above the
// socket's queue, so that its writes never block either.
func (s *Server) handshake(sock *socket.Conn) (net.Conn, error) {
	if s.cfg.TLS == nil {
		return sock, nil
	}
	if err := sock.SetReadDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return nil, err
	}
	stream := tls.Server(sock, s.cfg.TLS)
	if err := stream.Handshake(); err != nil {
		return nil, err
	}
	return stream, nil
}
