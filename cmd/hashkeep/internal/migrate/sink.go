package migrate

import (
	"context"
	"fmt"
	"io"

	"github.com/redis/go-redis/v9"
	"github.com/tidwall/redcon"

	"hashkeep/cmd/hashkeep/internal/remote"
)

// framingBytes is about what RESP adds to an argument.
const framingBytes = 16

// Sink takes the commands that rebuild the data.
type Sink interface {
	// Queue holds a command until Flush. Its second word is a key or a database.
	Queue(args ...string)
	Flush(ctx context.Context) error
	// PayloadSize is the size above which a command with many fields is split.
	PayloadSize() int
}

type nodeSink struct {
	node    *remote.Conn
	pipe    redis.Pipeliner
	payload int
}

// NewNodeSink returns a sink that runs the commands at a node.
func NewNodeSink(ctx context.Context, node *remote.Conn) Sink {
	return &nodeSink{node, node.Pipeline(), node.PayloadSize(ctx)}
}

func (s *nodeSink) PayloadSize() int { return s.payload }

func (s *nodeSink) Queue(args ...string) {
	boxed := make([]any, len(args))
	for i, arg := range args {
		boxed[i] = arg
	}
	s.pipe.Do(context.Background(), boxed...) // only Exec's context counts
}

func (s *nodeSink) Flush(ctx context.Context) error {
	commands, err := s.pipe.Exec(ctx)
	if err == nil {
		return nil
	}
	// A node hangs up on a request above its limit, so the reply may be lost; the size says why.
	for _, command := range commands {
		if command.Err() != nil {
			return fmt.Errorf("writing key %.100q (%d bytes): %w", command.Args()[1], argumentBytes(command), s.node.Explain(command.Err()))
		}
	}
	return s.node.Explain(err)
}

func argumentBytes(command redis.Cmder) (n int) {
	for _, arg := range command.Args() {
		text, _ := arg.(string)
		n += len(text)
	}
	return n
}

type streamSink struct {
	w      io.Writer
	queued []byte
}

// NewStreamSink returns a sink that writes the commands in RESP, for redis-cli --pipe.
func NewStreamSink(w io.Writer) Sink { return &streamSink{w: w} }

func (s *streamSink) PayloadSize() int { return groupBytes }

func (s *streamSink) Queue(args ...string) {
	s.queued = redcon.AppendArray(s.queued, len(args))
	for _, arg := range args {
		s.queued = redcon.AppendBulkString(s.queued, arg)
	}
}

func (s *streamSink) Flush(context.Context) error {
	_, err := s.w.Write(s.queued)
	s.queued = s.queued[:0]
	return err
}
