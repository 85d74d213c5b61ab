package subscriptions

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/audience"
	"hashkeep/internal/codec"
	"hashkeep/internal/monotonic"
	"hashkeep/internal/notify"
	"hashkeep/transport"
)

const redialPause = 25 * time.Millisecond

// Reporter is a follower's end, for one leader. Its methods are safe for concurrent use.
type Reporter struct {
	id      string
	own     *audience.Table
	silence time.Duration
	done    <-chan struct{}
	wake    chan struct{}

	// The leader has the counts as they were at version told, which is 0 without a link.
	version, told atomic.Uint64
	heard         notify.Signal

	mu    sync.Mutex
	dirty map[audience.Topic]struct{} // nil without a link
}

// NewReporter returns a Reporter of own, whose use ends when done closes.
func NewReporter(id string, own *audience.Table, silence time.Duration, done <-chan struct{}) *Reporter {
	r := &Reporter{id: id, own: own, silence: silence, done: done, wake: make(chan struct{}, 1)}
	r.version.Store(1)
	return r
}

// Changed must follow each change of the node's table.
func (r *Reporter) Changed(topic audience.Topic) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.version.Add(1); r.dirty != nil {
		r.dirty[topic] = struct{}{}
		notify.Wake(r.wake)
	}
}

// Await reports whether, within limit, the leader has heard of all changes so far or has been replaced.
func (r *Reporter) Await(limit time.Duration) bool {
	version := r.version.Load()
	return r.heard.Await(limit, r.done, func() bool { return r.told.Load() >= version }) || notify.Closed(r.done)
}

// Run keeps a link open, whenever wanted says that the leader takes one.
func (r *Reporter) Run(dial func() (*transport.Conn, error), wanted func() bool) {
	for more := true; more; more = monotonic.Sleep(redialPause, r.done) {
		if !wanted() {
			continue
		}
		if conn, err := dial(); err == nil {
			r.report(conn)
			conn.Close()
			r.told.Store(0)
			r.swap(nil)
		}
	}
}

// swap returns the topics that have changed up to version.
func (r *Reporter) swap(next map[audience.Topic]struct{}) (changed map[audience.Topic]struct{}, version uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	changed, r.dirty = r.dirty, next
	return changed, r.version.Load()
}

func (r *Reporter) report(conn *transport.Conn) {
	if !r.exchange(conn, append(conn.Frame(frameHello), r.id...)) {
		return
	}
	_, version := r.swap(map[audience.Topic]struct{}{})
	var topics []audience.Topic
	for kind := range audience.Kinds {
		for _, name := range r.own.AppendNames(nil, kind) {
			topics = append(topics, audience.Topic{Kind: kind, Name: name})
		}
	}
	keepAlive := time.NewTicker(r.silence / 3)
	defer keepAlive.Stop()
	for r.send(conn, topics) {
		r.told.Store(version)
		r.heard.Broadcast()
		select {
		case <-r.wake:
		case <-keepAlive.C:
		case <-r.done:
		}
		var changed map[audience.Topic]struct{}
		changed, version = r.swap(map[audience.Topic]struct{}{})
		topics = slices.Collect(maps.Keys(changed))
	}
}

// send reports whether the leader has taken the present counts of topics.
func (r *Reporter) send(conn *transport.Conn, topics []audience.Topic) bool {
	var body []byte
	for _, topic := range topics {
		if len(body) >= frameBytes {
			if !r.exchange(conn, append(conn.Frame(frameSome), body...)) {
				return false
			}
			body = body[:0]
		}
		body = codec.AppendUint(codec.AppendBytes(append(body, byte(topic.Kind)), topic.Name), uint64(r.own.Count(topic)))
	}
	return r.exchange(conn, append(conn.Frame(frameRest), body...))
}

func (r *Reporter) exchange(conn *transport.Conn, frame []byte) bool {
	if notify.Closed(r.done) || conn.Send(frame) != nil {
		return false
	}
	kind, _, err := conn.Receive(r.silence)
	return err == nil && kind == frameAck
}
