package subscriptions

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/cluster/internal/roster"
	"hashkeep/internal/audience"
	"hashkeep/internal/codec"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

const (
	// maxTableBytes leaves room for subscriptions that passed their node's check together.
	maxTableBytes = 2 * audience.MaxBytes
	// reviewPause is how often a count that waits looks for members that have gone down.
	reviewPause = 10 * time.Millisecond
)

// Config is what a Roll knows of its leader.
type Config struct {
	ID      string
	Own     *audience.Table
	Members func() roster.Roster
	// Down reports whether a member has failed to answer the leader's last heartbeat.
	Down    func(roster.ID) bool
	Silence time.Duration // after which a link counts as broken
	Wait    time.Duration // that a follower's request may spend on a count
	Done    <-chan struct{}
}

// Roll is the leader's end of all links, for one term. Its methods are safe for concurrent use.
type Roll struct {
	Config
	changed notify.Signal
	held    atomic.Int64 // by followers' requests that wait for a count
	listing notify.Turn

	mu    sync.Mutex
	links map[string]*link
	// missed has when a count first found that a member answers, but has no link.
	missed map[string]monotonic.Instant
}

type link struct {
	conn  *transport.Conn
	table audience.Table
	whole atomic.Bool
}

// NewRoll returns a Roll that has heard from nobody.
func NewRoll(cfg Config) *Roll {
	return &Roll{Config: cfg, listing: notify.NewTurn(), links: map[string]*link{}, missed: map[string]monotonic.Instant{}}
}

// Serve holds a follower's counts until its link breaks.
func (r *Roll) Serve(conn *transport.Conn) {
	kind, hello, err := conn.Receive(r.Silence)
	if err != nil || kind != frameHello {
		return
	}
	l := &link{conn: conn}
	defer r.enter(string(hello), l)()
	for !notify.Closed(r.Done) && conn.Send(conn.Frame(frameAck)) == nil {
		kind, payload, err := conn.Receive(r.Silence)
		if err != nil || kind != frameSome && kind != frameRest || !l.take(payload) {
			return
		}
		if kind == frameRest && !l.whole.Swap(true) {
			r.changed.Broadcast()
		}
	}
}

func (r *Roll) enter(id string, l *link) (leave func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if old := r.links[id]; old != nil {
		old.conn.Close()
	}
	r.links[id] = l
	delete(r.missed, id)
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.links[id] == l {
			delete(r.links, id)
		}
	}
}

// take reports whether a frame was sound, and the table has room for it.
func (l *link) take(payload []byte) bool {
	for in := codec.NewReader(payload); in.Len() > 0; {
		topic, subscribers := audience.Topic{Kind: audience.Kind(in.Byte()), Name: string(in.Bytes())}, in.Uint()
		if in.Err() != nil || topic.Kind >= audience.Kinds || subscribers > math.MaxInt32 {
			return false
		}
		l.table.Set(topic, int(subscribers))
	}
	return l.table.Bytes() <= maxTableBytes
}

// View returns the subscribers of all nodes in service, or false if limit was too short to hear from them.
func (r *Roll) View(limit time.Duration) (audience.View, bool) { return r.await(r.ID, true, limit) }

func (r *Roll) await(asker string, withAsker bool, limit time.Duration) (view audience.View, whole bool) {
	look := func() bool {
		view, whole = r.look(asker, withAsker)
		return whole
	}
	for deadline := monotonic.Now().Add(limit); !look() && monotonic.Now() < deadline && !notify.Closed(r.Done); {
		r.changed.Await(reviewPause, r.Done, look)
	}
	return view, whole
}

// look returns false while there is a member to wait for. The node that asks is
// in service, whatever became of its heartbeats.
func (r *Roll) look(asker string, withAsker bool) (view audience.View, whole bool) {
	members := r.Members()
	view, whole = make(audience.View, 0, len(members)+1), true
	if withAsker || asker != r.ID {
		view = append(view, r.Own)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range members {
		id := string(m.ID)
		switch l := r.links[id]; {
		case id == r.ID, id == asker && !withAsker:
		case l != nil:
			view, whole = append(view, &l.table), whole && l.whole.Load()
		case id == asker:
			whole = false
		case r.Down(m.ID):
			delete(r.missed, id)
		default:
			if r.missed[id] == 0 {
				r.missed[id] = monotonic.Now()
			}
			whole = whole && monotonic.Now() > r.missed[id].Add(2*r.Silence)
		}
	}
	return view, whole
}
