package operator

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/redis/go-redis/v9"

	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
	"hashkeep/internal/glob"
)

// impactStep is how many keys are asked about at a time.
const impactStep = 1000

// impact is what a restore does to the keys that a cluster has now.
type impact struct {
	Replaced int64 `json:"replaced"`
	Deleted  int64 `json:"deleted"`
	Added    int64 `json:"added"`
	Expired  int64 `json:"expired,omitempty"` // of the backup's, since it was taken
}

func (i impact) String() string {
	text := fmt.Sprintf("replace %s, delete %d and add %d", counted(i.Replaced, "key"), i.Deleted, i.Added)
	if i.Expired > 0 {
		text += fmt.Sprintf("; %d of the backup's have expired by now", i.Expired)
	}
	return text
}

// selection is the keys that a restore is about. Its pattern is nil for all.
type selection struct{ pattern []byte }

// String follows the word "restore".
func (s selection) String() string {
	if s.pattern == nil {
		return ""
	}
	return fmt.Sprintf(" of %q", s.pattern)
}

func (s selection) has(name []byte) bool { return s.pattern == nil || glob.Match(s.pattern, name) }

// narrow returns a writer that takes a backup, and passes on the part in s.
func (s selection) narrow(to io.Writer) io.Writer {
	if s.pattern == nil {
		return to
	}
	return &backup.Filter{To: to, Keep: func(_ byte, name []byte, _ int64) (bool, error) { return s.has(name), nil }}
}

// survey compares a backup's keys with a cluster's. It holds only a step of
// them at a time. A failure spoils the count, but not the restore.
type survey struct {
	node   *remote.Conn
	chosen selection
	now    int64

	live  [batch.Databases]int64
	db    byte
	names []string
	found impact
	keys  int64 // the backup's, in the selection
	err   error
}

func newSurvey(ctx context.Context, node *remote.Conn, s selection) *survey {
	v := &survey{node: node, chosen: s, now: time.Now().UnixMilli()}
	if now, err := node.Time(ctx).Result(); err == nil { // or else this machine's will do
		v.now = now.UnixMilli()
	}
	for db := 0; db < batch.Databases && v.err == nil; db++ {
		v.live[db], v.err = v.count(ctx, db)
	}
	return v
}

func (v *survey) count(ctx context.Context, db int) (keys int64, err error) {
	if err := v.node.Select(ctx, db).Err(); err != nil {
		return 0, err
	}
	if keys, err = v.node.DBSize(ctx).Result(); err != nil || keys == 0 || v.chosen.pattern == nil {
		return keys, err
	}
	keys = 0
	for cursor, more := uint64(0), true; more && err == nil; more = cursor != 0 {
		var page []string
		page, cursor, err = v.node.Scan(ctx, cursor, string(v.chosen.pattern), 10*impactStep).Result()
		keys += int64(len(page))
	}
	return keys, err
}

// writer takes the backup.
func (v *survey) writer(ctx context.Context) io.Writer {
	return &backup.Filter{To: io.Discard, Keep: func(db byte, name []byte, deadline int64) (bool, error) {
		if !v.chosen.has(name) {
			return false, nil
		}
		if v.keys++; deadline != 0 && deadline <= v.now {
			v.found.Expired++
			return false, nil
		}
		if db != v.db || len(v.names) == impactStep {
			v.ask(ctx)
		}
		if v.db = db; v.live[db] > 0 {
			v.names = append(v.names, string(name))
		}
		return false, nil
	}}
}

func (v *survey) ask(ctx context.Context) {
	names := v.names
	if v.names = v.names[:0]; len(names) == 0 || v.err != nil {
		return
	}
	var replies []redis.Cmder
	replies, v.err = v.node.Pipelined(ctx, func(p redis.Pipeliner) error {
		p.Select(ctx, int(v.db))
		for _, name := range names {
			p.Exists(ctx, name)
		}
		return nil
	})
	for _, reply := range replies {
		if exists, ok := reply.(*redis.IntCmd); ok {
			v.found.Replaced += exists.Val()
		}
	}
}

// result follows the whole backup.
func (v *survey) result(ctx context.Context) (*impact, error) {
	if v.ask(ctx); v.err != nil {
		return nil, v.node.Explain(v.err)
	}
	i := v.found
	for _, keys := range v.live {
		i.Deleted += keys
	}
	i.Deleted, i.Added = max(i.Deleted-i.Replaced, 0), v.keys-i.Expired-i.Replaced
	return &i, nil
}
