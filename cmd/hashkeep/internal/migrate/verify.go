package migrate

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

const (
	// writerPatience is how long a follower that was told to stop waits for the source to be quiet.
	writerPatience = 5 * time.Second
	// quiet is how long the source is watched after a comparison. What expires within
	// that time may be gone from one side first, and is gone from both at the end.
	quiet = time.Second
	// drift is how far deadlines may differ when a side tells only the time that is left.
	drift = 2 * time.Second
	// maxSuspects is the number of differing keys at which a comparison ends early.
	maxSuspects = 1000
)

var (
	errWritten = errors.New("is still being written")
	errInexact = errors.New("the copy is not exact")
)

// finish copies what is pending, and then proves that the two sides are equal.
func (s *session) finish(ctx context.Context) (keys int64, err error) {
	var giveUp time.Time
	for {
		if err := s.catchUp(ctx); err != nil {
			return 0, err
		}
		if err := s.catchUpGroups(ctx); err != nil {
			return 0, err
		}
		v := verification{session: s, suspects: map[Route][]string{}}
		switch err := v.run(ctx); {
		case !errors.Is(err, errWritten):
			return v.keys, err
		case giveUp.IsZero():
			giveUp = time.Now().Add(writerPatience)
		case time.Now().After(giveUp):
			return 0, fmt.Errorf("%w: %s %w; stop its writers, and run this again with --force", errInexact, s.From.Name, err)
		}
		if err := sleep(ctx, pause); err != nil {
			return 0, err
		}
	}
}

// verification is one comparison of everything. It never repairs a difference, which
// may be the work of a client that has already moved to the target.
type verification struct {
	*session
	keys     int64
	leftOut  sample
	suspects map[Route][]string
	found    int // suspects
}

var errEnough = errors.New("enough keys differ")

func (v *verification) run(ctx context.Context) error {
	v.begin(Verifying)
	writes, layout := v.source.sum(unsavedWrites), v.source.layout()
	v.fromSource.skipped = func(name, kind string) { v.leftOut.add(kind + " " + describeKey(v.source.db, name)) }
	v.lostExpiry = func(name string) { v.leftOut.add("the field expiries of " + describeKey(v.source.db, name)) }
	defer func() { v.lostExpiry = v.noteLostExpiry }()
	err := v.compareAll(ctx)
	partial := errors.Is(err, errEnough)
	if err != nil && !partial {
		return err
	}
	if err := sleep(ctx, quiet); err != nil {
		return err
	}
	// A key may have been caught expiring, or between two writes that cancel out.
	var differing sample
	for _, route := range v.routes {
		names, err := v.compare(ctx, route, v.suspects[route], false)
		if err != nil {
			return err
		}
		differing.addKeys(route.To, names)
	}
	if err := v.barrier(ctx); err != nil {
		return err
	}
	if err := v.checkQuiet(ctx); err != nil {
		return err
	}
	if v.source.layout() != layout { // a scan may have missed the keys
		return fmt.Errorf("%w (slots are moving)", errWritten)
	}
	for _, db := range slices.Sorted(maps.Keys(v.source.keyCounts())) {
		if out, err := v.leavesOut(ctx, db); err != nil {
			return err
		} else if out {
			v.leftOut.add(fmt.Sprint("database ", db))
		}
	}
	if err := v.verdict(differing, partial); err != nil {
		return err
	}
	if v.whole && v.Scope.Match == "" && !v.source.hashkeep && !v.source.servers[0].isReplica() && v.source.sum(unsavedWrites) > writes {
		v.Note("The source is still being written, though the writes during the comparison left its data as it was.")
	}
	return nil
}

func unsavedWrites(info map[string]string) int64 {
	return leadingNumber(info["rdb_changes_since_last_save"])
}

func (v *verification) verdict(differing sample, partial bool) error {
	holder := "Hashkeep"
	if v.target.level < allTypes {
		holder = fmt.Sprint("a cluster below level ", v.target.level+1)
	} else if v.Export {
		holder = v.To.Name
	}
	switch {
	case differing.count > 0:
		return fmt.Errorf("%w: %s differs from %s in %v; check that nothing else writes to %[2]s, and run this again with --force", errInexact, v.To.Name, v.From.Name, differing)
	case partial:
		return errWritten
	case v.leftOut.count > 0:
		return fmt.Errorf("%w: %s cannot hold %v; all else is equal, in %d keys", errInexact, holder, v.leftOut, v.keys)
	}
	return nil
}

func (v *verification) compareAll(ctx context.Context) error {
	for _, route := range v.routes {
		err := v.scan(ctx, v.source, route, func(names []string) error {
			v.update(func(status *Status) { status.Done += int64(len(names)) })
			return v.examine(ctx, route, names, &v.keys)
		})
		if err != nil {
			return err
		}
		err = v.scan(ctx, v.target, route, func(names []string) error {
			extra, err := v.lacking(ctx, route, names)
			if err != nil {
				return err
			}
			return v.examine(ctx, route, extra, new(int64))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// examine compares keys, and adds the number that the target has to held.
func (v *verification) examine(ctx context.Context, route Route, names []string, held *int64) error {
	differing, err := v.compare(ctx, route, names, false)
	if err != nil {
		return err
	}
	*held += int64(len(v.digests.keys))
	v.suspects[route] = append(v.suspects[route], differing...)
	if v.found += len(differing); v.found >= maxSuspects {
		return errEnough
	}
	if waiting, _ := v.changes.size(); waiting > 0 || v.changes.lost() != "" {
		return v.checkQuiet(ctx)
	}
	return nil
}

// checkQuiet tells writes from expiries, which the source reports alike: a key that
// expired has left the target too.
func (v *verification) checkQuiet(ctx context.Context) error {
	changed := v.changes.take()
	err := v.eachChange(ctx, changed, func(route Route, names []string) error {
		differing, err := v.compare(ctx, route, names, true)
		if err == nil && len(differing) > 0 {
			v.changes.add(changed...)
			return fmt.Errorf("%w (%s)", errWritten, describeKey(route.From, differing[0]))
		}
		return err
	})
	if why := v.changes.lost(); err == nil && why != "" {
		return fmt.Errorf("%w (%s)", errWritten, why)
	}
	return err
}

// compare returns those of names that differ. It leaves the target's side in digests.
// A key that has changed and is only at the source was written, however soon it expires.
func (v *verification) compare(ctx context.Context, route Route, names []string, changed bool) (differing []string, err error) {
	if err := v.use(ctx, route); err != nil {
		return nil, err
	}
	v.fromSource.horizon = v.horizon()
	v.fromTarget.horizon = v.fromSource.horizon
	var want map[string]*digest
	if v.used[route.From] {
		if want, err = v.digests.read(ctx, v.fromSource, names); err != nil {
			return nil, err
		}
	}
	got, err := v.digests.read(ctx, v.fromTarget, names)
	if err != nil {
		return nil, err
	}
	horizon := v.horizon()
	dying := func(d *digest) bool { return d == nil || d.deadline != persistent && d.deadline <= horizon }
	for _, name := range names {
		var equal bool
		switch want, got := want[name], got[name]; {
		case want == nil:
			equal = dying(got)
		case got == nil:
			equal = dying(want) && !changed
		default:
			equal = want.content == got.content && v.sameDeadline(want.deadline, got.deadline)
		}
		if !equal {
			differing = append(differing, name)
		}
	}
	return differing, nil
}

func (v *verification) sameDeadline(a, b int64) bool {
	// A key that moves between the masters of a Redis Cluster takes the time that it has left.
	if v.source.tellsDeadlines() && v.target.tellsDeadlines() && v.target.slots == nil || a == persistent || b == persistent {
		return a == b
	}
	return max(a-b, b-a) <= drift.Milliseconds()
}

// horizon returns when a watch that began now would end, on the reference clock.
func (v *verification) horizon() int64 { return v.source.now() + quiet.Milliseconds() }
