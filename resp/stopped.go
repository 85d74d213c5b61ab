package resp

import (
	"bytes"

	"hashkeep/internal/batch"
	"hashkeep/internal/limits"
)

// budgetNode is a Node that knows the cluster's limit on data, and keeps the
// record of the requests that budgets have stopped.
type budgetNode interface {
	MaxMemory() uint64
	Stopped(flag string)
}

// fixedBudgets stands in for a Node that is no budgetNode.
type fixedBudgets uint64

func (b fixedBudgets) MaxMemory() uint64 { return uint64(b) }
func (fixedBudgets) Stopped(string)      {}

func budgetsOf(node Node, cfg *Config) budgetNode {
	if n, ok := node.(budgetNode); ok {
		return n
	}
	return fixedBudgets(cfg.MaxMemory)
}

// budgetErrors tells which budget an error comes from. Its text is all that
// comes back from another node. The leader reports the budgets of scripts itself.
var budgetErrors = []struct{ begins, ends, flag string }{
	{"OOM ", "", limits.MaxMemory},
	{"EXECABORT Transaction discarded because of: OOM ", "", limits.MaxMemory},
	{batch.TooLargeError, "", limits.MaxReplyBytes},
	{"ERR Script's reply would exceed --max-reply-bytes", "", limits.MaxReplyBytes},
	{"ERR Protocol error: too big inline request", "", limits.MaxInlineBytes},
	{errBacklog.Error(), "", limits.MaxRequestBytes},
	{"", "--max-reply-bytes)", limits.MaxReplyBytes},
	{"", "--max-client-memory)", limits.MaxClientMemory},
	{"", "--max-request-bytes)", limits.MaxRequestBytes},
	{"", "--max-request-args)", limits.MaxRequestArgs},
}

// noteError sees the text of every error that a client gets.
func (s *backend) noteError(text []byte) {
	text = bytes.TrimSpace(text)
	for _, e := range budgetErrors {
		if bytes.HasPrefix(text, []byte(e.begins)) && bytes.HasSuffix(text, []byte(e.ends)) {
			s.budgets.Stopped(e.flag)
			return
		}
	}
}
