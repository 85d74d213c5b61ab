package migrate

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/redis/go-redis/v9"
	"github.com/tidwall/redcon"

	"hashkeep/cmd/hashkeep/internal/remote"
)

// framingBytes is about what RESP adds to an argument.
const framingBytes = 16

// Sink takes the commands that rebuild the data.
type Sink interface {
	// Queue holds a command until Flush. See keyOf.
	Queue(args ...string)
	Flush(ctx context.Context) error
	// PayloadSize is the size above which a command with many elements is split.
	PayloadSize() int
	// Level says what can be written: from 2 on sets, sorted sets and lists, and from 3 on streams.
	Level() int
}

// keyOf returns the key or the database that a command names.
func keyOf[T any](args []T) T {
	if any(args[0]) == "XGROUP" {
		return args[2]
	}
	return args[1]
}

type nodeSink struct {
	node           *remote.Conn
	pipe           redis.Pipeliner
	payload, limit int
	level          int
	tooLarge       error
}

// NewNodeSink returns a sink that runs the commands at a node.
func NewNodeSink(ctx context.Context, node *remote.Conn) (Sink, error) {
	payload, limit, err := node.RequestSizes(ctx)
	if err != nil {
		return nil, err
	}
	s := &nodeSink{node: node, pipe: node.Pipeline(), payload: payload, limit: limit, level: 1}
	// Not the level in INFO, which may be behind: a node catches up before it refuses a command.
	for _, probe := range []string{"SCARD", "XLEN"} {
		switch err := node.Do(ctx, probe, "k").Err(); {
		case err == nil || remote.Code(err) == "WRONGTYPE":
			s.level++
		case !strings.HasPrefix(err.Error(), "ERR unknown command") && !strings.Contains(err.Error(), "needs cluster level"):
			return nil, node.Explain(err)
		}
	}
	return s, nil
}

func (s *nodeSink) Level() int { return s.level }

func (s *nodeSink) PayloadSize() int { return s.payload }

func (s *nodeSink) Queue(args ...string) {
	boxed, size := make([]any, len(args)), 0
	for i, arg := range args {
		boxed[i], size = arg, size+len(arg)+framingBytes
	}
	// The node would hang up, and not say which key it was.
	if size > s.limit {
		s.tooLarge = fmt.Errorf("key %.100q needs a request of %d bytes, above the node's --max-request-bytes of %d", keyOf(args), size, s.limit)
	}
	s.pipe.Do(context.Background(), boxed...) // only Exec's context counts
}

func (s *nodeSink) Flush(ctx context.Context) error {
	if s.tooLarge != nil {
		return s.tooLarge
	}
	commands, err := s.pipe.Exec(ctx)
	for _, command := range commands {
		if remote.Code(command.Err()) != "" {
			return fmt.Errorf("writing key %.100q: %w", keyOf(command.Args()), s.node.Explain(command.Err()))
		}
	}
	return s.node.Explain(err)
}

type streamSink struct {
	w      io.Writer
	queued []byte
}

// NewStreamSink returns a sink that writes the commands in RESP, for redis-cli --pipe.
func NewStreamSink(w io.Writer) Sink { return &streamSink{w: w} }

func (s *streamSink) Level() int { return 3 }

func (s *streamSink) PayloadSize() int { return groupBytes }

func (s *streamSink) Queue(args ...string) { s.queued = appendCommand(s.queued, args) }

func appendCommand(b []byte, args []string) []byte {
	b = redcon.AppendArray(b, len(args))
	for _, arg := range args {
		b = redcon.AppendBulkString(b, arg)
	}
	return b
}

func (s *streamSink) Flush(context.Context) error {
	_, err := s.w.Write(s.queued)
	s.queued = s.queued[:0]
	return err
}
