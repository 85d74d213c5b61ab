package chaos

import "hashkeep/test/internal/testcluster"

// scope is the life of one cluster, whose logs outlast it.
type scope struct {
	testcluster.T
	logs map[string]string
}

// inScope returns body's failures and the logs of the cluster that it started.
func inScope(body func(*scope)) (failures []string, logs map[string]string) {
	s := &scope{}
	failures = testcluster.Run(func(t testcluster.T) {
		s.T = t
		body(s)
	})
	return failures, s.logs
}

func (s *scope) create(o testcluster.Options) *testcluster.Cluster {
	c := testcluster.New(s, o)
	s.Cleanup(func() { s.logs = c.Logs() })
	return c
}

func (s *scope) start(o testcluster.Options) *testcluster.Cluster {
	c := s.create(o)
	c.StartAll()
	c.AwaitReady()
	return c
}
