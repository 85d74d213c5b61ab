package health

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"hashkeep/cluster/internal/control"
	"hashkeep/internal/admin"
)

const memoryFlag = "--memory-limit"

// differences names the shared settings in which r differs from the rest.
func (s Survey) differences(r control.Report) (lines []string) {
	for _, flag := range slices.Sorted(maps.Keys(r.Settings)) {
		rest := s.majority(flag)
		if agree(flag, r, rest[0]) {
			continue
		}
		var ids []string
		for _, other := range rest {
			ids = append(ids, other.Peer.ID)
		}
		slices.Sort(ids)
		if names := strings.Join(ids, ", "); flag == admin.Users {
			lines = append(lines, "its users or passwords differ from those of "+names+" (--acl-file, --password)")
		} else {
			lines = append(lines, fmt.Sprintf("its %s is %s, but %s at %s", flag, r.Settings[flag].Value, rest[0].Settings[flag].Value, names))
		}
	}
	return lines
}

// majority returns the largest group that agrees on a setting. Of equal ones, that is the leader's.
func (s Survey) majority(flag string) (largest []control.Report) {
	telling := slices.DeleteFunc(slices.Clone(s.Reports), func(r control.Report) bool {
		return r.Description == nil || r.Settings[flag] == admin.Setting{}
	})
	for _, r := range telling {
		group := []control.Report{r}
		for _, other := range telling {
			if other.Description != r.Description && agree(flag, r, other) {
				group = append(group, other)
			}
		}
		if len(group) > len(largest) || len(group) == len(largest) && r.Role == admin.RoleLeader {
			largest = group
		}
	}
	return largest
}

// agree allows for machines of one size, which seldom have quite the same memory.
func agree(flag string, a, b control.Report) bool {
	if flag == memoryFlag {
		return min(a.MemoryLimit, b.MemoryLimit) >= max(a.MemoryLimit, b.MemoryLimit)/10*9
	}
	x, y := a.Settings[flag], b.Settings[flag]
	return x.Value == y.Value || x.Derived && y.Derived
}
