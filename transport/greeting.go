package transport

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"hashkeep/internal/incarnation"
)

// Channel says what a connection is for.
type Channel string

// The channels. Only Control is open to a node that has no cluster yet.
const (
	Control     Channel = "control"
	Forward     Channel = "forward"
	raftChannel Channel = "raft"
)

const (
	magic       = "HKP1" // the digit is the version of the peer protocol
	maxGreeting = 4 << 10
)

// ErrOtherCluster is the result of dialling, without an ID, a member of another cluster than this node's.
var ErrOtherCluster = errors.New("the node there belongs to a different cluster")

var errNotPeer = errors.New("the other end is not the peer port of a Hashkeep node with the same --peer-secret setting")

// greeting opens a connection, in each direction.
type greeting struct {
	From    string  `json:"from"`
	To      string  `json:"to,omitempty"` // empty: whoever listens there
	Channel Channel `json:"channel,omitempty"`
	Cluster string  `json:"cluster,omitempty"`
	Addr    string  `json:"addr"` // the address that From advertises
	Refusal string  `json:"refusal,omitempty"`

	// A program of level 1 sends none of these.
	Level    uint64 `json:"level,omitempty"` // the highest that From takes part in
	Time     int64  `json:"time,omitempty"`  // From's wall clock, in Unix microseconds
	Receipts bool   `json:"receipts,omitempty"`

	// A program of level 2 sends none of these.
	LogTime     int64                    `json:"log_time,omitempty"` // see Config.LogTime; in Unix microseconds
	Incarnation *incarnation.Incarnation `json:"incarnation,omitempty"`
	Replaced    bool                     `json:"replaced,omitempty"` // the refusal is for the caller's incarnation
}

func (g *greeting) write(w io.Writer) error {
	body, err := json.Marshal(g)
	if err != nil {
		return err
	}
	// The line end makes a client port that was dialled by mistake answer at once.
	body = append(body, '\n')
	_, err = w.Write(append(binary.BigEndian.AppendUint32([]byte(magic), uint32(len(body))), body...))
	return err
}

func (g *greeting) read(r io.Reader) error {
	var head [len(magic) + 4]byte
	if _, err := io.ReadFull(r, head[:len(magic)]); err != nil {
		return err
	}
	if string(head[:len(magic)]) != magic {
		return errNotPeer
	}
	if _, err := io.ReadFull(r, head[len(magic):]); err != nil {
		return err
	}
	size := binary.BigEndian.Uint32(head[len(magic):])
	if size > maxGreeting {
		return errNotPeer
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(r, body); err != nil {
		return err
	}
	if err := json.Unmarshal(body, g); err != nil {
		return fmt.Errorf("%w: %w", errNotPeer, err)
	}
	return nil
}

// checkLevel refuses a node that would misread the cluster's log.
func (n *Network) checkLevel(other *greeting) error {
	if n.cfg.Level == nil {
		return nil
	}
	if level, highest := n.cfg.Level(), max(other.Level, 1); highest < level {
		return fmt.Errorf("the cluster is at level %d, and node %q goes only up to level %d: upgrade it, or raise its --max-level", level, other.From, highest)
	}
	return nil
}

// Reading is a peer's wall clock, which was read at some moment of a round trip
// that has just ended.
type Reading struct {
	Peer      string
	Time      time.Time // zero from a program that does not tell
	RoundTrip time.Duration
	LogTime   time.Time // what its Config.LogTime gave at that moment, or zero
}

func (n *Network) noteClock(answer *greeting, roundTrip time.Duration) {
	r := Reading{Peer: answer.From, RoundTrip: roundTrip}
	if answer.Time != 0 {
		r.Time = time.UnixMicro(answer.Time)
	}
	if answer.LogTime != 0 {
		r.LogTime = time.UnixMicro(answer.LogTime)
	}
	if n.cfg.ClockRead != nil && r.Peer != n.cfg.ID {
		n.cfg.ClockRead(r)
	}
}
