package pubsub

// A monitor gets a line for each command that its node accepts. The lines wait in its
// queue as messages do, so one that falls behind is dropped by the same rule.

var monitored = &topic{kind: kinds}

// Line returns the bytes that Show was given, if the delivery came that way.
func (d Delivery) Line() (line []byte, ok bool) { return d.Payload, d.via == monitored }

// Monitor has s get all that is shown from now on, until Clear.
func (h *Hub) Monitor(s *Subscriber) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.members[s], h.monitors[s] = struct{}{}, struct{}{}
	s.used.Store(true)
	h.monitored.Store(true)
}

func (h *Hub) endMonitor(s *Subscriber) {
	delete(h.monitors, s)
	h.monitored.Store(len(h.monitors) > 0)
}

// Monitored reports whether there is a monitor. It takes no lock.
func (h *Hub) Monitored() bool { return h.monitored.Load() }

// Show queues a line for every monitor, and keeps it.
func (h *Hub) Show(line []byte) {
	m := &Message{Payload: line, size: cap(line) + messageBytes}
	h.mu.Lock()
	defer h.mu.Unlock()
	for s := range h.monitors {
		h.enqueue(s, Delivery{m, monitored})
	}
	h.shed(h.limit + m.size)
	h.wake()
}
