package pipeline

import (
	"iter"
	"slices"
)

// Small reads travel with the writes of their batch. Others are run apart, as
// reads, so that they neither enter the log nor hold up other clients' writes:
// one whose cost is not known, one that an entry had no room for, and those with
// which the unanswered rest of a batch begins.

// step is the slots of a command, or of a transaction with its EXEC.
type step []slot

func (s step) onlyReads() bool {
	return !slices.ContainsFunc(s, func(s slot) bool { return s.Flags&logged != 0 })
}

// steps yields those that the node has yet to answer.
func (p *Pipeline) steps() iter.Seq[step] {
	return func(yield func(step) bool) {
		for slots := p.Batch.slots[p.answered:]; len(slots) > 0; slots = slots[1+slots[0].queued:] {
			if !slots[0].local && !yield(slots[:1+slots[0].queued]) {
				return
			}
		}
	}
}

func (p *Pipeline) opensWithRead() bool {
	for s := range p.steps() {
		return s.onlyReads()
	}
	return false
}

// readsEnd returns where in Ops the next step that writes begins.
func (p *Pipeline) readsEnd() int {
	end := p.sent
	for s := range p.steps() {
		if !s.onlyReads() {
			break
		}
		end += s[0].size
	}
	return end
}

// writesEnd returns where in Ops the next read of unknown cost begins, and
// whether a write before it has such a cost.
func (p *Pipeline) writesEnd() (end int, unbounded bool) {
	end = p.sent
	for s := range p.steps() {
		if s[0].unbounded && s.onlyReads() {
			break
		}
		end, unbounded = end+s[0].size, unbounded || s[0].unbounded
	}
	return end, unbounded
}

// takeLocals answers the local slots that come next.
func (p *Pipeline) takeLocals() {
	for slots := p.Batch.slots; p.answered < len(slots) && slots[p.answered].local; {
		p.takeLocal(&slots[p.answered])
	}
}
