package chaos

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
)

var errTwoLeaders = errors.New("one term had two leaders")

var leaderLine = regexp.MustCompile(`the cluster has a leader.* leader=(\S+) term=(\d+)`)

// checkTerms returns an error if the logs name two leaders of one term. Clients
// see that only if both have time to take writes.
func checkTerms(logs map[string]string) error {
	leaders := map[string]string{}
	for _, file := range slices.Sorted(maps.Keys(logs)) {
		for _, line := range leaderLine.FindAllStringSubmatch(logs[file], -1) {
			leader, term := line[1], line[2]
			if other, led := leaders[term]; led && other != leader {
				return fmt.Errorf("%w: %s and %s in term %s", errTwoLeaders, other, leader, term)
			}
			leaders[term] = leader
		}
	}
	if len(leaders) == 0 {
		return fmt.Errorf("no log has a line that matches %q", leaderLine)
	}
	return nil
}
