package transport

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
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

var errNotPeer = errors.New("the other end is not the peer port of a Hashkeep node with the same --peer-secret setting")

// greeting opens a connection, in each direction.
type greeting struct {
	From    string  `json:"from"`
	To      string  `json:"to,omitempty"` // empty: whoever listens there
	Channel Channel `json:"channel,omitempty"`
	Cluster string  `json:"cluster,omitempty"`
	Addr    string  `json:"addr"` // the address that From advertises
	Refusal string  `json:"refusal,omitempty"`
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
