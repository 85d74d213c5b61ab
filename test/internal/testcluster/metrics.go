package testcluster

import (
	"bufio"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Gauge returns a metric that has no labels.
func (n *Node) Gauge(name string) (float64, error) {
	reply, err := prober.Get("http://" + n.HTTPAddr + "/metrics")
	if err != nil {
		return 0, err
	}
	defer func() { _ = reply.Body.Close() }()
	lines := bufio.NewScanner(reply.Body)
	for lines.Scan() {
		if value, ok := strings.CutPrefix(lines.Text(), name+" "); ok {
			return strconv.ParseFloat(value, 64)
		}
	}
	return 0, errors.Join(fmt.Errorf("%s has no metric %s", n.ID, name), lines.Err())
}
