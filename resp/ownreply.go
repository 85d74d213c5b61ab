package resp

// ownReply holds the reply of a connection command to the same bounds as the
// state machine's. It counts while it is built, and a large one waits for its turn.
type ownReply struct {
	out         *output
	mark, whole int  // where it begins, and where its transaction's does
	mayWait     bool // its command holds no lock while it writes
	problem     string
}

// begin watches what is written to o until end. The reply is part of the one at whole.
func (r *ownReply) begin(o *output, whole int, mayWait bool) {
	*r = ownReply{out: o, whole: whole, mark: len(o.out.Buf), mayWait: mayWait}
	o.out.Guard = r
}

// Admits implements wire.Guard.
func (r *ownReply) Admits(size int) bool {
	switch o := r.out; {
	case r.problem != "":
	case size-r.whole > o.replyLimit:
		r.problem = o.replyLimitError()
	case o.account.Build(size-r.whole) && r.mayWait:
		if err := o.BeginLarge(); err != nil {
			r.problem = "ERR " + err.Error()
		}
	}
	return r.problem == ""
}

// end replaces a reply that was cut short with an error.
func (r *ownReply) end() {
	o := r.out
	if o.out.Guard = nil; r.problem == "" && len(o.out.Buf)-r.mark > o.replyLimit {
		r.problem = o.replyLimitError()
	}
	if r.problem != "" {
		o.out.Buf = o.out.Buf[:min(r.mark, len(o.out.Buf))]
		o.out.Error(r.problem)
	}
}
