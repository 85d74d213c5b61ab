package cluster

import (
	"time"

	"hashkeep/cluster/internal/attempt"
	"hashkeep/cluster/internal/subscriptions"
	"hashkeep/internal/audience"
	"hashkeep/internal/batch"
	"hashkeep/transport"
)

// Subscribers returns the table in which the node's server counts its subscribers.
func (n *Node) Subscribers() *audience.Table { return &n.subscribers }

// ReportSubscribers returns once no count in the cluster can miss a change that
// was made to that table before the call.
func (n *Node) ReportSubscribers() error {
	if r := n.router.current().reporter; r != nil && n.level() >= audience.Level && !r.Await(n.cfg.RequestTimeout) {
		return n.unavailable()
	}
	return nil
}

// Publish is Write, and adds to each of req's messages its receivers at the other nodes.
// The cluster must be at level 3.
func (n *Node) Publish(req batch.Request, messages []audience.Message) (batch.Reply, error) {
	req.Question = subscriptions.AskReceivers(n.cfg.ID, messages)
	reply, err := n.Write(req)
	subscriptions.AddReceivers(messages, req.Question.Answer)
	return reply, err
}

// PubSub returns the whole cluster's reply to that command. The cluster must be at level 3.
func (n *Node) PubSub(args [][]byte) ([]byte, error) {
	w := attempt.NewWait(n.cfg.RequestTimeout)
	defer w.Release()
	b := batch.Batch{Request: batch.Request{Question: subscriptions.AskPubSub(n.cfg.ID, args)}}
	if o, _ := n.send(w, false, &b); o.Status != attempt.Done {
		return nil, n.unavailable()
	}
	return b.Question.Answer, nil
}

// tryAsking makes an attempt that has a question. The first to succeed gives the answer.
func (r *route) tryAsking(w *attempt.Wait, write bool, b *batch.Batch) (o attempt.Outcome) {
	var answer []byte
	var ok bool
	if r.leadership == nil {
		o = w.Try(r.queueFor(write, b), r.done, write, b)
		answer, o.RESP = subscriptions.Cut(o.RESP)
	} else if answer, ok = r.roll.Answer(b.Question.Text, max(w.Left(), time.Millisecond)); !ok {
		return attempt.Outcome{Status: attempt.Rejected}
	} else if o, ok = r.leadership.ReadIndex(); write || !ok {
		o = w.Try(r.queueFor(write, b), r.done, write, b)
	}
	if o.Status == attempt.Done && b.Question.Answer == nil {
		b.Question.Answer = answer
	}
	return o
}

func (n *Node) subscribersChanged(topic audience.Topic) {
	if r := n.router.current().reporter; r != nil {
		r.Changed(topic)
	}
}

func (n *Node) serveReporter(conn *transport.Conn) {
	if roll := n.router.current().roll; roll != nil {
		roll.Serve(conn)
	}
}

// scriptAudience is what the scripts of this node's leader count.
func (n *Node) scriptAudience() (audience.View, bool) {
	if roll := n.router.current().roll; roll != nil {
		return roll.View(min(n.cfg.RequestTimeout, n.cfg.ScriptTimeout))
	}
	return nil, false
}
