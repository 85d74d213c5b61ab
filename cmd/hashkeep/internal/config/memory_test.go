package config

import (
	"strings"
	"testing"

	"hashkeep/cmd/hashkeep/internal/option"
)

func TestBudgetsThatAreNotSetFollowTheMemoryLimit(t *testing.T) {
	t.Setenv("HASHKEEP_MEMORY_LIMIT", "400Mi")
	s, err := parse(t, "--max-reply-bytes 1GiB")
	if err != nil || s.MaxClientMemory != 25*option.MiB || s.MaxReplyBytes != option.GiB || s.MaxTrackedKeys != 102400 || s.NoMaxMemory || s.ScriptMemory != 0 {
		t.Errorf("got %+v, %v", s, err)
	}
	for _, flag := range []string{"--memory-limit", "--max-client-memory", "--script-memory", "--max-tracked-keys"} {
		if _, err := parse(t, flag+" 0"); err == nil || !strings.Contains(err.Error(), flag+" is 0") {
			t.Errorf("%s 0: %v", flag, err)
		}
	}
	t.Setenv("HASHKEEP_MAX_MEMORY", "0")
	if s, err = parse(t, ""); err != nil || !s.NoMaxMemory {
		t.Errorf("a limit of 0: %+v, %v", s, err)
	}
}
