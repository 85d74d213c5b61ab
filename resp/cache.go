package resp

import (
	"hashkeep/resp/internal/pubsub"
	"hashkeep/resp/internal/tracking"
)

// cacheOptions are those of CLIENT TRACKING ON.
type cacheOptions struct {
	optIn, optOut, noLoop bool
	// broadcast has the connection hear of keys by their prefixes, which are
	// subscriptions of its own, and not because it has read them.
	broadcast bool
	redirect  *pubsub.Subscriber // the connection that gets the invalidations, if it is another
}

// clientCache is a connection's part in client-side caching: which of its reads
// are tracked, and the invalidations that it is owed. The zero value is off.
type clientCache struct {
	table  *tracking.Table
	client *tracking.Client // nil while tracking is off
	cacheOptions
	marked bool // by CLIENT CACHING, for the next command
	broken bool // an invalidation found that redirect had closed
}

func (s *clientCache) on() bool { return s.client != nil }

// start turns tracking on, or changes its options. wake is called, and must not
// block, when there is something to push.
func (s *clientCache) start(table *tracking.Table, id uint64, wake func(), options cacheOptions) {
	if !s.on() {
		s.table, s.client = table, table.Join(id, wake)
	}
	table.SetNoLoop(s.client, options.noLoop)
	s.cacheOptions, s.marked, s.broken = options, false, false
}

func (s *clientCache) stop() {
	if s.on() {
		s.table.Leave(s.client)
	}
	*s = clientCache{}
}

// tracksReads reports whether a command's reads are tracked, given its CLIENT CACHING.
func (s *clientCache) tracksReads(marked bool) bool {
	return s.on() && !s.broadcast && marked == s.optIn
}

// track registers keys. It must come before they are read.
func (s *clientCache) track(keys []string) {
	if len(keys) > 0 {
		s.table.Track(s.client, keys)
	}
}

// take returns the invalidations that are owed: some keys, and perhaps all.
func (s *clientCache) take() (keys []string, all bool) {
	if !s.on() {
		return nil, false
	}
	return s.table.Take(s.client)
}

// redirectID returns the client that gets the invalidations: 0 for this one, and -1 for none.
func (s *clientCache) redirectID() int64 {
	switch {
	case !s.on():
		return -1
	case s.redirect == nil:
		return 0
	}
	return int64(s.redirect.ID)
}

// checkCaching returns the error, if any, for CLIENT CACHING with that choice.
func (s *clientCache) checkCaching(choice []byte) string {
	switch yes, no := is(choice, "yes"), is(choice, "no"); {
	case !s.on():
		return "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled"
	case yes && !s.optIn:
		return "ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode."
	case no && !s.optOut:
		return "ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode."
	case !yes && !no:
		return errSyntax
	}
	return ""
}
