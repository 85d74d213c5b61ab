package resp

import (
	"net"
	"net/netip"

	"hashkeep/internal/batch"
	"hashkeep/resp/internal/pipeline"
)

var _ pipeline.Signer = (*conn)(nil)

// Sign implements pipeline.Signer. Each batch with a script needs it, so it allocates nothing.
func (c *conn) Sign(ops []byte) []byte {
	if c.srv.store.Level() < batch.AuthorLevel {
		return ops
	}
	var user, addr [64]byte
	by := batch.Author{User: append(user[:0], c.userName()...)}
	if tcp, ok := c.sock.RemoteAddr().(*net.TCPAddr); ok {
		at := tcp.AddrPort()
		by.Addr = netip.AddrPortFrom(at.Addr().Unmap(), at.Port()).AppendTo(addr[:0])
	} else {
		by.Addr = append(addr[:0], c.sock.RemoteAddr().String()...)
	}
	return by.Append(ops)
}
