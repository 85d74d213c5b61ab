package chaos

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"hashkeep/test/raw"
)

// One index covers the hashes of all groups. A search's reply is cut down to the
// keys of one group, and is then a read in that group's history.
const (
	kindSearch = "FT.SEARCH"

	searcherPace = 25 * time.Millisecond
	// rebuildOdds is against a turn that drops the index and creates it again.
	rebuildOdds = 200
)

// query asks about one field, in a way of its own for each.
func (c command) query() string {
	value := strconv.FormatInt(c.value, 10)
	return [...]string{"@a:[" + value + " +inf]", "@b:{*" + value[len(value)-1:] + "}", "-@c:[" + value + " +inf]"}[c.field]
}

func (c command) finds(h *hash) bool {
	value := h.values[c.field]
	return [...]bool{value >= c.value, value != 0 && value%10 == c.value%10, h.exists() && value < c.value}[c.field]
}

// search returns which of the group's keys c finds.
func (s *state) search(c command) string {
	var found []string
	for k := range s.keys {
		if c.finds(&s.keys[k]) {
			found = append(found, strconv.Itoa(k))
		}
	}
	return "[" + strings.Join(found, " ") + "]"
}

// found is search for a reply.
func (c command) found(r raw.Reply) string {
	if len(r.Elements) == 0 || r.Elements[0].Text != strconv.Itoa(len(r.Elements)-1) {
		return "a count that is not that of the keys: " + r.String()
	}
	var found []string
	for _, key := range r.Elements[1:] {
		if k, ours := strings.CutPrefix(key.Text, c.group+":"); ours {
			found = append(found, k)
		}
	}
	slices.Sort(found)
	return "[" + strings.Join(found, " ") + "]"
}

// search sends one alone, or in a transaction behind a write.
func (t *traffic) search(c *client, rng *rand.Rand) bool {
	if !t.indexed.Load() || rng.IntN(rebuildOdds) == 0 {
		return t.createIndex(c)
	}
	g := t.history.pick(rng, 1)
	defer t.history.release(g, 1)
	// Values rise with time, so this one lies among those of the busy groups.
	value := max(t.values.Load()-100_000*rng.Int64N(60), 0) + 1 + rng.Int64N(10)
	req := single(command{name: kindSearch, group: g.name, field: rng.IntN(len(fieldNames)), value: value})
	if rng.IntN(8) == 0 {
		req = request{commands: []command{t.command([]string{"HSET", "HDEL"}[rng.IntN(2)], rng), req.commands[0]}, multi: true}
	}
	return c.send(g, req)
}

// createIndex fails for as long as the cluster's level is too low.
func (t *traffic) createIndex(c *client) bool {
	requests := []string{"MULTI", "FT.DROPINDEX groups", "FT.CREATE groups PREFIX 1 g SCHEMA a NUMERIC b TAG c NUMERIC", "EXEC"}
	for _, request := range requests {
		c.conn.Queue(strings.Fields(request)...)
	}
	var r raw.Reply
	err := c.conn.Flush()
	for i := 0; i < len(requests) && err == nil; i++ {
		r, err = c.conn.Receive()
	}
	if err != nil || len(r.Elements) != 2 || r.Elements[1].Text != replyOK {
		c.disconnect()
		return false
	}
	t.indexed.Store(true)
	return true
}
