package apps

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	tc "hashkeep/test/internal/testcluster"
)

// excludes judges a lock: it has one holder at a time, and one that is held
// outlives the leader. "wait" and "try" take it, and "release" gives it back.
func excludes(r *run) {
	kept, hot := r.prefix+"kept", r.prefix+"hot"
	keeper, rival, plain := r.newClient(), r.newClient(), goRedis(r.T, r.addr)
	must(r.T, keeper.expect("try", kept, "true"))

	var holders, turns atomic.Int64
	r.throughKill(func(c client, id, _ int) error {
		verb, allowed := "wait", []string{"true"}
		if id == 0 {
			verb, allowed = "try", []string{"true", "false"}
		}
		if got, err := c.ask(verb, hot, allowed...); got != "true" {
			return err
		}
		var err error
		if holders.Add(1) != 1 {
			err = errors.New("two clients hold the lock")
		}
		// A read and a write that lose a count unless the lock protects them.
		count, _ := plain.Get(r.Context(), hot+"-count").Int64()
		err = errors.Join(err, plain.Set(r.Context(), hot+"-count", count+1, 0).Err())
		if turn := turns.Add(1); count+1 != turn {
			err = errors.Join(err, fmt.Errorf("holder %d counted to %d", turn, count+1))
		}
		holders.Add(-1)
		return errors.Join(err, c.expect("release", hot, "true"))
	})

	must(r.T, rival.expect("try", hot, "true"))
	must(r.T, rival.expect("try", kept, "false"))
	must(r.T, keeper.expect("release", kept, "true"))
	must(r.T, rival.expect("try", kept, "true"))
}

// limit is how many requests a limiter lets through for one name, in a period
// that outlasts the test. throttle.php has the same number.
const limit = 5

// limits judges a limiter: "allow" says yes exactly as often as the limit permits.
func limits(r *run) {
	var (
		mu             sync.Mutex
		asked, allowed = map[string]int{}, map[string]int{}
		sequence       atomic.Uint64
	)
	r.throughKill(func(c client, _, _ int) error {
		// The clients crowd on the newest name, and come back to ones that are used up.
		n := sequence.Add(1)
		number := n / (3 * limit)
		if n%3 == 0 {
			number = rand.New(rand.NewPCG(n, 0)).Uint64N(number + 1)
		}
		name := fmt.Sprint(r.prefix, number)
		got, err := c.ask("allow", name, "true", "false")
		mu.Lock()
		defer mu.Unlock()
		if asked[name]++; got == "true" {
			allowed[name]++
		}
		return err
	})
	for name, n := range asked {
		if allowed[name] != min(n, limit) {
			r.Errorf("%s let %d of %d requests through a limit of %d", name, allowed[name], n, limit)
		}
	}
}

// counts judges a counter: its "incr" gives each number once, and leaves none out.
func counts(r *run) {
	name, owner := r.prefix+"visits", r.newClient()
	must(r.T, owner.expect("zero", name, "true"))
	var seen [clients][]int
	r.throughKill(func(c client, id, _ int) error {
		answer, err := c("incr", name)
		if err != nil {
			return err
		}
		n, err := strconv.Atoi(answer)
		seen[id] = append(seen[id], n)
		return err
	})
	all := slices.Concat(seen[:]...)
	slices.Sort(all)
	for i, n := range all {
		if n != i+1 {
			r.Fatalf("increment %d of %d gave %d", i+1, len(all), n)
		}
	}
	must(r.T, owner.expect("get", name, strconv.Itoa(len(all))))
}

// invalidates judges a tagged cache: to invalidate a tag drops its items and no
// others. An item named "TAG.REST" has that tag, and its name as its value.
func invalidates(r *run) {
	owner, old := r.newClient(), r.prefix+"old"
	must(r.T, owner.expect("save", old+".item", "true"))
	r.throughKill(func(c client, id, round int) error {
		tag := fmt.Sprint(r.prefix, id)
		first, second, other := fmt.Sprint(tag, ".a", round), fmt.Sprint(tag, ".b", round), fmt.Sprint(tag, "other.", round)
		return errors.Join(
			c.expect("save", first, "true"), c.expect("save", second, "true"), c.expect("save", other, "true"),
			c.expect("has", first, "true"),
			c.expect("invalidate", tag, "true"),
			c.expect("has", first, "false"), c.expect("has", second, "false"), c.expect("has", other, "true"),
		)
	})
	must(r.T, owner.expect("has", old+".item", "true"))
	must(r.T, owner.expect("invalidate", old, "true"))
	must(r.T, owner.expect("has", old+".item", "false"))
}

// worker starts one that ends with the test.
type worker func(r *run, journal string, id int)

// runsJobs judges a job queue: two workers do each job once between them, whether
// it was sent to run "now" or "later". A job appends its name to a file.
func runsJobs(work worker) func(*run) {
	return func(r *run) {
		owner, journal := r.newClient(), filepath.Join(r.TempDir(), "done")
		for id := range 2 {
			work(r, journal, id)
		}
		sent := [clients][]string{{"first"}}
		must(r.T, owner.expect("now", "first", "true"))
		awaitJobs(r, journal, sent[0])

		r.throughKill(func(c client, id, round int) error {
			verb, job := "now", fmt.Sprintf("%d.%d", id, round)
			if round%5 == 0 {
				verb = "later"
			}
			sent[id] = append(sent[id], job)
			return c.expect(verb, job, "true")
		})
		awaitJobs(r, journal, slices.Concat(sent[:]...))
	}
}

func awaitJobs(r *run, journal string, sent []string) {
	r.Helper()
	var done map[string]int
	tc.Eventually(r, tc.Patience, "every job done", func() error {
		text, err := os.ReadFile(journal)
		done = map[string]int{}
		for job := range strings.FieldsSeq(string(text)) {
			done[job]++
		}
		if missing := slices.DeleteFunc(slices.Clone(sent), func(job string) bool { return done[job] > 0 }); len(missing) > 0 {
			return errors.Join(fmt.Errorf("%d of %d are missing, such as %s", len(missing), len(sent), missing[0]), err)
		}
		return nil
	})
	for job, times := range done {
		if times != 1 {
			r.Errorf("job %s was done %d times", job, times)
		}
	}
}
