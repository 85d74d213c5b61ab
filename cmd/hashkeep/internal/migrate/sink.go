package migrate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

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

type sideSink struct {
	side           *Side
	queued         []redis.Cmder
	payload, limit int
	tooLarge       error
}

// NewSink returns a sink that runs the commands at the side. Lost hears of each key
// with a field whose expiry the side cannot keep.
func (s *Side) NewSink(ctx context.Context, lost func(name string)) (Sink, error) {
	if srv := s.servers[0]; srv.isReplica() {
		return nil, fmt.Errorf("%s is a replica; name its master", srv.Target.Addr)
	}
	sink := &sideSink{side: s, payload: groupBytes / 2, limit: math.MaxInt}
	if node := s.Node(); node != nil {
		// A user who may not ask gets requests that fit all but a very low limit.
		if payload, limit, err := node.RequestSizes(ctx); err == nil {
			sink.payload, sink.limit = payload, limit
		} else if remote.Code(err) != "NOPERM" {
			return nil, err
		}
	}
	return &translator{Sink: sink, dialect: s.dialect, lost: lost}, nil
}

func (s *sideSink) Level() int { return s.side.level }

func (s *sideSink) PayloadSize() int { return s.payload }

func (s *sideSink) Queue(args ...string) {
	values, size := boxed(args), 0
	for _, arg := range args {
		size += len(arg) + framingBytes
	}
	if i := timeIn(args); i > 0 {
		if ahead := s.side.holder(args[1]).ahead; ahead != 0 {
			values[i] = shifted(leadingNumber(args[i]), ahead)
		}
	}
	// The node would hang up, and not say which key it was.
	if size > s.limit {
		s.tooLarge = fmt.Errorf("key %.100q needs a request of %d bytes, above the node's --max-request-bytes of %d", keyOf(args), size, s.limit)
	}
	s.queued = append(s.queued, redis.NewCmd(context.Background(), values...)) // only Flush's context counts
}

func (s *sideSink) Flush(ctx context.Context) error {
	if s.tooLarge != nil {
		return s.tooLarge
	}
	commands, from := s.queued, 0
	s.queued = nil
	for i, command := range commands {
		if command.Args()[0] != "SELECT" {
			continue
		}
		if err := s.write(ctx, commands[from:i]); err != nil {
			return err
		}
		db, _ := strconv.Atoi(nameIn(command))
		if err := s.side.use(ctx, db); err != nil {
			return err
		}
		from = i + 1
	}
	return s.write(ctx, commands[from:])
}

func (s *sideSink) write(ctx context.Context, commands []redis.Cmder) error {
	s.side.run(ctx, commands...)
	for _, command := range commands {
		switch err, name := command.Err(), nameIn(command); {
		case err == nil || errors.Is(err, redis.Nil):
		case errors.Is(err, errMasters):
			return fmt.Errorf("%s: %w", s.side.name, err)
		case remote.Code(err) == "NOREPLICAS":
			return fmt.Errorf("%s refuses writes (%w); if min-replicas-to-write is still raised from the move in, set it back", s.side.holder(name).Target.Addr, err)
		case remote.Code(err) != "":
			return fmt.Errorf("writing key %.100q: %w", name, s.side.holder(name).Explain(err))
		default:
			return s.side.holder(name).Explain(err)
		}
	}
	return nil
}

type streamSink struct {
	w      io.Writer
	queued []byte
}

// NewStreamSink returns a sink that writes the commands in RESP, for redis-cli --pipe.
// Redis 6.0 takes all of them but the expiries of fields.
func NewStreamSink(w io.Writer) Sink {
	return &translator{Sink: &streamSink{w: w}, dialect: dialect{fieldExpiry: true}, unknown: true}
}

func (s *streamSink) Level() int { return allTypes }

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
