package apps

import (
	"flag"
	"os"
	"sync"
	"testing"

	tc "hashkeep/test/internal/testcluster"
)

var onRedis = flag.Bool("redis", false, "run the libraries against a redis-server, and kill nothing")

func TestMain(m *testing.M) {
	// Debian keeps HAProxy there, outside an ordinary user's path.
	_ = os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin")
	_ = os.Setenv("NODE_PATH", os.Getenv("NODE_PATH")+":/usr/share/nodejs")
	tc.Main(m)
}

// A busy test machine must not turn a slow write or script into an error.
var patient = []string{"--request-timeout", "50s", "--script-timeout", "20s"}

var libraries = []struct {
	name    string
	judge   func(*run)
	connect connector
}{
	{"redsync", excludes, redsyncLock},
	{"redislock", excludes, bsmLock},
	{"rueidislock", excludes, rueidisLock},
	{"redis-py-Lock", excludes, python.client("lock.py", "redis")},
	{"Symfony-Lock", excludes, php.client("lock.php", "Symfony/Component/Lock/autoload.php")},
	{"redis_rate", limits, redisRate},
	{"Laravel-throttle", limits, php.client("throttle.php", "Illuminate/Redis/autoload.php")},
	{"django-redis", counts, python.client("django_cache.py", "django_redis")},
	{"Symfony-Cache", invalidates, php.client("cache.php", "Symfony/Component/Cache/autoload.php")},
	{"Celery", runsJobs(python.worker("celery_jobs.py")), python.client("celery_jobs.py", "celery")},
	{"Sidekiq", runsJobs(ruby.worker("sidekiq_jobs.rb")), ruby.client("sidekiq_jobs.rb", "sidekiq")},
	{"RQ", runsJobs(python.worker("rq_jobs.py")), python.client("rq_jobs.py", "rq")},
	{"Symfony-Messenger", runsJobs(php.worker("messenger_jobs.php")), php.client("messenger_jobs.php", "Symfony/Component/Messenger/Bridge/Redis/autoload.php")},
	{"Watermill", runsJobs(watermillWorker), watermillSender},
	{"Centrifuge", counts, centrifugeBroker},
}

// All libraries share one cluster and one kill. They must run at the same time
// whatever -parallel says, so they are goroutines and not parallel tests.
func TestThroughALeadersKill(t *testing.T) {
	s := &stage{started: make(chan struct{}), killed: make(chan struct{})}
	kill := func() {}
	if *onRedis {
		tc.Need(t, "redis-server")
		s.addr = tc.StartRedis(t)
	} else {
		c := tc.Start(t, tc.Options{Args: patient})
		node := c.Follower()
		s.addr, kill = node.Addr, func() { killLeader(t, c, node) }
		defer c.AwaitConverged()
	}

	var all sync.WaitGroup
	defer all.Wait()
	defer close(s.killed)
	s.ready.Add(len(libraries))
	s.busy.Add(len(libraries))
	for _, library := range libraries {
		r := &run{stage: s, connect: library.connect, isReady: sync.OnceFunc(s.ready.Done), isBusy: sync.OnceFunc(s.busy.Done)}
		all.Go(func() {
			// One that fails, or is skipped or filtered out, holds up no other.
			defer r.isBusy()
			defer r.isReady()
			t.Run(library.name, func(t *testing.T) {
				r.T, r.prefix = t, library.name+"-"
				library.judge(r)
			})
		})
	}
	s.ready.Wait()
	close(s.started)
	s.busy.Wait()
	kill()
}

// killLeader spares the clients' node, which may have won an election meanwhile.
func killLeader(t *testing.T, c *tc.Cluster, spared *tc.Node) {
	if c.Leader() == spared {
		must(t, spared.Client().Do(t.Context(), "RAFT", "TRANSFER", c.Active(spared)[0].ID).Err())
	}
	c.Leader(spared).Kill()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
