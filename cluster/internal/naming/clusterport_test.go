package naming

import (
	"testing"
	"time"
)

func TestANodeWithAClusterPortIsNamed(t *testing.T) {
	s := newScene(t)
	for i := range s.members {
		s.members[i].Sentinel = ""
	}
	s.members[1].Cluster = "n2:16379"
	s.after(time.Second, "n2")
	s.members[0].Cluster = "n1:16379"
	s.after(time.Second, "n2")
	s.members[1].Condition = Gone
	s.after(time.Second, "n1")
}
