package resp

import (
	"errors"
	"io"

	"hashkeep/resp/internal/guard"
	"hashkeep/resp/internal/socket"
)

// reader turns a connection's input into requests. It reads only when it is asked
// for one, so a connection that must wait leaves the rest where they are.
type reader struct {
	stream io.Reader
	limits guard.Limits
	parser *guard.Parser // lent by the connection's workspace; nil while it has none
	ended  error         // came with the last read, and is due once that is used up
	total  int           // bytes read so far
}

// limit sets the bounds for a client that has authenticated, or has not.
func (r *reader) limit(cfg *Config, authed bool) {
	r.limits = guard.Limits{Bytes: cfg.MaxRequestBytes, Args: cfg.MaxRequestArgs, Inline: cfg.MaxInlineBytes}
	if !authed {
		r.limits.Bytes, r.limits.Unauthenticated = cfg.MaxInlineBytes, true
	}
}

// next returns a request, which is valid until the next call. An error is the
// stream's own, such as socket.ErrWouldBlock, or a guard.Error.
func (r *reader) next(beforeRead func()) ([][]byte, error) {
	for {
		if args, err := r.parser.Next(&r.limits); args != nil || err != nil {
			return args, err
		}
		if err := r.ended; err != nil {
			r.ended = nil
			return nil, err
		}
		beforeRead()
		r.read()
	}
}

func (r *reader) read() {
	var n int
	n, r.ended = r.stream.Read(r.parser.Space())
	r.parser.Filled(n)
	r.total += n
}

// hold stores what has arrived, for next, until that is more than limit. It
// reports whether the stream has ended.
func (r *reader) hold(limit int) (ended bool) {
	for r.ended == nil && r.parser.Buffered() <= limit {
		r.read()
	}
	if errors.Is(r.ended, socket.ErrWouldBlock) {
		r.ended = nil
	}
	return r.ended != nil
}

// size returns the length, as sent, of the last request.
func (r *reader) size() int { return r.parser.Size() }

// partial reports whether a request has arrived in part.
func (r *reader) partial() bool { return r.parser != nil && r.parser.Buffered() > 0 }

// held returns the used and the free bytes of a partial request's buffer.
func (r *reader) held() (used, free int) {
	if !r.partial() {
		return 0, 0
	}
	return r.parser.Buffered(), r.parser.Free()
}
