package commands

import (
	"bytes"
	"testing"

	"hashkeep/internal/command"
)

func TestCostGoesByTheArguments(t *testing.T) {
	for request, want := range map[string]command.Cost{
		"set get get":          command.ByRequest,
		"set k v nx GET":       command.ByKeys,
		"hscan match 0":        command.ByKeys,
		"hscan k 0 MATCH *a*":  command.Unbounded,
		"srandmember -1":       command.ByReply,
		"srandmember k 5":      command.ByReply,
		"srandmember k -5":     command.Unbounded,
		"object encoding k":    command.ByKeys,
		"sunionstore to k1 k2": command.Unbounded,
	} {
		args := bytes.Fields([]byte(request))
		if spec, _ := Resolve(args, level2); spec.CostOf(args) != want {
			t.Errorf("%s: got cost %d, want %d", request, spec.CostOf(args), want)
		}
	}
}
