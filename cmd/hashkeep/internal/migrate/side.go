package migrate

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/batch"
)

const (
	// allTypes is the first level that has every type.
	allTypes = 3
	// masterSilence is twice the time between the pings that a replica gets by default, in seconds.
	masterSilence = 20
	// mostDatabases bounds the search for them where INFO is refused.
	mostDatabases = 1024
)

// errStale marks a replica that may lack its master's writes.
var errStale = errors.New("is a replica that has lost its master")

// Dialer connects to one server, for as long as ctx lasts.
type Dialer func(ctx context.Context) (*remote.Conn, error)

// Endpoint is the way to a side.
type Endpoint struct {
	// Name is what messages call it, such as "the source".
	Name string
	Dial Dialer

	others []Dialer // the nodes of a Redis Cluster, as last seen
}

// Connect opens connections that close when ctx ends.
func (e *Endpoint) Connect(ctx context.Context) (*Side, error) {
	side, err := e.open(ctx, e.Dial)
	for _, other := range e.others {
		if err == nil {
			break
		}
		// The node that was named may be the one that failed, or has left.
		if through, otherErr := e.open(ctx, other); otherErr == nil {
			side, err = through, nil
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e.Name, err)
	}
	return side, nil
}

func (e *Endpoint) open(ctx context.Context, dial Dialer) (*Side, error) {
	conn, err := dial(ctx)
	if err != nil {
		return nil, err
	}
	s := &Side{name: e.Name, servers: []*server{{Conn: conn}}, level: allTypes}
	if err = s.learn(ctx); err == nil && !s.hashkeep && s.servers[0].info["cluster_enabled"] == "1" {
		var others []Dialer
		if others, err = s.findMasters(ctx); err == nil {
			e.others = others
		}
	}
	for _, srv := range s.servers {
		if err == nil {
			err = srv.measureClock(ctx)
		}
	}
	if err == nil {
		err = s.poll(ctx)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Side is where keys come from or go to: one server, or all masters of a Redis Cluster.
type Side struct {
	name     string
	servers  []*server
	slots    *slotMap // nil but for a Redis Cluster
	db       int      // selected
	hashkeep bool
	searches bool // it has the FT commands
	level    int  // which says what types it has; see holds
	dialect
	reference clock // the Hashkeep cluster's
}

type server struct {
	*remote.Conn
	info map[string]string // the latest INFO, or else what HELLO tells
	// noInfo is why INFO is refused.
	noInfo error
	member member // in a Redis Cluster
	clock  clock
	ahead  int64 // of the reference clock, in milliseconds
}

// Close hangs up.
func (s *Side) Close() {
	for _, srv := range s.servers {
		srv.Close()
	}
}

// Node returns the connection if the side is a Hashkeep cluster, and otherwise nil.
func (s *Side) Node() *remote.Conn {
	if !s.hashkeep {
		return nil
	}
	return s.servers[0].Conn
}

// learn tries commands instead of reading a version, which forks of Redis misstate. They
// lack their arguments, which a server notices before it asks for the user's rights.
func (s *Side) learn(ctx context.Context) error {
	srv := s.servers[0]
	for command, known := range map[string]*bool{"RAFT": &s.hashkeep, "FT.INFO": &s.searches, "PEXPIRETIME": &s.seven, "HPEXPIRETIME": &s.fieldExpiry} {
		err := srv.Do(ctx, command).Err()
		if remote.Code(err) != "ERR" && !refused(err) {
			return srv.failure(err)
		}
		*known = strings.HasPrefix(err.Error(), "ERR wrong number of arguments")
	}
	if s.hashkeep {
		if err := srv.CatchUp(ctx); err != nil {
			return err
		}
	}
	if err := srv.readInfo(ctx); err != nil {
		return err
	}
	if s.hashkeep && srv.noInfo == nil {
		s.level = max(int(leadingNumber(srv.info["raft_level"])), 1)
	}
	return nil
}

// refused reports whether a server lacks a command, or keeps it from this user.
func refused(err error) bool {
	code := remote.Code(err)
	return code == "NOPERM" || code == "ERR" && strings.HasPrefix(strings.ToLower(err.Error()), "err unknown ")
}

// readFailure is the error of a read, as against one of a sink.
type readFailure struct{ error }

func (f readFailure) Unwrap() error { return f.error }

func (srv *server) failure(err error) error {
	if errors.Is(err, errMasters) {
		return err
	}
	return readFailure{fmt.Errorf("reading %s: %w", srv.Target.Addr, srv.Explain(err))}
}

func (srv *server) readInfo(ctx context.Context) error {
	if srv.noInfo != nil {
		return nil
	}
	text, err := srv.Conn.Conn.Info(ctx, "all").Result()
	if err == nil {
		srv.info = remote.InfoFields(text)
		return nil
	} else if !refused(err) {
		return srv.failure(err)
	}
	srv.noInfo, srv.info = srv.failure(err), map[string]string{}
	hello := item{srv.Do(ctx, "HELLO", "2").Val()}
	if hello.field("mode") == "cluster" {
		srv.info["cluster_enabled"] = "1"
	}
	if hello.field("role") == "replica" {
		srv.info["role"] = "slave"
	}
	return nil
}

func (srv *server) isReplica() bool { return srv.info["role"] == "slave" }

// checkFresh refuses a replica that may lack its master's writes.
func (srv *server) checkFresh() error {
	switch {
	case !srv.isReplica():
		return nil
	case srv.noInfo != nil:
		return fmt.Errorf("only INFO tells whether a replica has its master: %w", srv.noInfo)
	case srv.info["master_link_status"] != "up" || leadingNumber(srv.info["master_last_io_seconds_ago"]) > masterSilence:
		return fmt.Errorf("%s %w, so it may lack writes; name the master, or if that is gone for good, run REPLICAOF NO ONE here", srv.Target.Addr, errStale)
	}
	return nil
}

// freshness says how old a replica's data may be.
func (s *Side) freshness() []string {
	if srv := s.servers[0]; srv.isReplica() {
		return []string{fmt.Sprintf("The source is a replica, so the copy is only as fresh as it is. It heard from its master %s s ago.", srv.info["master_last_io_seconds_ago"])}
	}
	return nil
}

// poll reads each server's INFO anew, and fails if the side is no longer as it was found.
func (s *Side) poll(ctx context.Context) error {
	for _, srv := range s.servers {
		asked := localTime()
		if err := srv.readInfo(ctx); err != nil {
			return err
		}
		if s.slots == nil {
			if err := srv.checkFresh(); err != nil {
				return err
			}
		}
		if err := srv.checkClock(asked); err != nil {
			return err
		}
	}
	return s.readSlots(ctx)
}

// sum adds up a figure of each server's INFO.
func (s *Side) sum(figure func(info map[string]string) int64) (total int64) {
	for _, srv := range s.servers {
		total += figure(srv.info)
	}
	return total
}

// Evicted returns how many keys the side has dropped for lack of memory, or 0 if it does not tell.
func (s *Side) Evicted(ctx context.Context) (int64, error) {
	for _, srv := range s.servers {
		if err := srv.readInfo(ctx); err != nil {
			return 0, err
		}
	}
	return s.sum(func(info map[string]string) int64 { return leadingNumber(info["evicted_keys"]) }), nil
}

// keyCounts returns the number of keys in each database that INFO lists.
func (s *Side) keyCounts() map[int]int64 {
	counts := map[int]int64{}
	for _, srv := range s.servers {
		for name, value := range srv.info {
			if number, isDB := strings.CutPrefix(name, "db"); isDB && strings.HasPrefix(value, "keys=") {
				counts[int(leadingNumber(number))] += leadingNumber(strings.TrimPrefix(value, "keys="))
			}
		}
	}
	return counts
}

// databases returns those that have keys.
func (s *Side) databases(ctx context.Context) (used []int, err error) {
	if s.servers[0].noInfo == nil {
		return slices.Sorted(maps.Keys(s.keyCounts())), nil
	}
	count, err := s.CountDatabases(ctx, mostDatabases)
	for db := 0; db < count && err == nil; db++ {
		var has bool
		if has, err = s.hasKeys(ctx, db, ""); has {
			used = append(used, db)
		}
	}
	return used, err
}

// CountDatabases returns how many the side has, up to most.
func (s *Side) CountDatabases(ctx context.Context, most int) (int, error) {
	if s.hashkeep {
		return min(most, batch.Databases), nil
	}
	for db := 1; db < most; db++ {
		if err := s.servers[0].Select(ctx, db).Err(); remote.Code(err) == "ERR" {
			most = db
		} else if err != nil {
			return 0, s.servers[0].failure(err)
		}
	}
	if most == 1 {
		return 1, nil
	}
	return most, s.servers[0].Explain(s.servers[0].Select(ctx, s.db).Err())
}

var errFound = errors.New("found a key")

// hasKeys reports whether a database has a key that matches, and selects it.
func (s *Side) hasKeys(ctx context.Context, db int, match string) (bool, error) {
	if err := s.use(ctx, db); err != nil {
		return false, err
	}
	err := s.scan(ctx, match, func([]string) error { return errFound })
	if errors.Is(err, errFound) {
		return true, nil
	}
	return false, err
}

// use selects a database.
func (s *Side) use(ctx context.Context, db int) error {
	if db == s.db {
		return nil
	}
	for _, srv := range s.servers {
		if err := srv.Select(ctx, db).Err(); err != nil {
			return fmt.Errorf("selecting database %d of %s: %w", db, s.name, srv.Explain(err))
		}
	}
	s.db = db
	return nil
}

// scan passes the matching names in the selected database to visit, some at a time.
func (s *Side) scan(ctx context.Context, match string, visit func(names []string) error) error {
	for _, srv := range s.servers {
		for cursor, more := uint64(0), true; more; more = cursor != 0 {
			names, next, err := srv.Scan(ctx, cursor, match, scanCount).Result()
			if err != nil {
				return srv.failure(err)
			}
			if cursor = next; len(names) == 0 {
				continue
			}
			if err := visit(names); err != nil {
				return err
			}
		}
	}
	return nil
}

// holds reports whether a cluster of that level has the type, as TYPE names it.
func holds(level int, kind string) bool {
	of := collections[kind]
	return kind == "string" || of == hashes || of != nil && (level >= allTypes || level == 2 && of != streams)
}
