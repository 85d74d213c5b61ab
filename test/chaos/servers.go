package chaos

import (
	"errors"
	"fmt"
	"io"

	"hashkeep/test/internal/testcluster"
)

// Servers are the programs that a round runs.
type Servers struct {
	Binary   string
	Released string // if not empty, nodes of the released version are mixed in
	Machine  bool   // both obey testcluster's faults of disks and clocks
}

// BuildServers builds the checkout and the released version. It says what this
// system or this clone leaves out.
func BuildServers(out io.Writer) (s Servers, err error) {
	s.Machine = true
	s.Binary, err = testcluster.BuildFaulty(testcluster.Build)
	if errors.Is(err, testcluster.ErrNoMachine) {
		_, _ = fmt.Fprintf(out, "No disk or clock will fail, and no versions will be mixed: %v.\n", err)
		return Servers{Binary: testcluster.Binary()}, nil
	}
	if err != nil {
		return s, err
	}
	s.Released, err = testcluster.BuildFaulty(testcluster.BuildReleased)
	if errors.Is(err, testcluster.ErrNoRelease) {
		_, _ = fmt.Fprintf(out, "No versions will be mixed: %v.\n", err)
		return s, nil
	}
	return s, err
}

// Unmixed returns the servers without the released one.
func (s Servers) Unmixed() Servers {
	s.Released = ""
	return s
}
