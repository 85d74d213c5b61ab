package stream

// Unknown stands for a count of entries that deletions have made impossible to tell.
const Unknown = -1

// deletedFrom reports whether XDEL may have left a gap at or after id.
func (s *Stream) deletedFrom(id ID) bool {
	return s.Len() > 0 && !s.MaxDeleted.IsZero() && !s.MaxDeleted.Less(id)
}

// addedThrough returns how many entries were ever added up to id, or Unknown.
func (s *Stream) addedThrough(id, first ID) int64 {
	switch gone := s.Added - int64(s.Len()); {
	case s.Added == 0:
		return 0
	case id == s.Last || s.Len() == 0 && id.Less(s.Last):
		return s.Added
	case s.Last.Less(id), !s.MaxDeleted.Less(first), !id.IsZero() && id.Less(s.MaxDeleted):
		return Unknown
	case id.Less(first):
		return gone
	case id == first:
		return gone + 1
	}
	return Unknown
}

// Lag returns how many entries a group has yet to be given, if that can be told.
func (s *Stream) Lag(g *Group) (lag int64, known bool) {
	first, read := s.First(), g.Read
	switch {
	case s.Added == 0 || s.Len() == 0:
		return 0, true
	case g.Last.Less(first) && s.MaxDeleted.Less(first):
		return int64(s.Len()), true
	case read == Unknown || s.deletedFrom(g.Last):
		read = s.addedThrough(g.Last, first)
	}
	return s.Added - read, read != Unknown
}

// Advance moves a group on to the entry after its last. first is what First returns.
func (s *Stream) Advance(g *Group, id, first ID) {
	if g.Read != Unknown && !g.Last.Less(first) && !s.deletedFrom(g.Last) {
		g.Read = Increment(g.Read)
	} else if s.Added > 0 {
		g.Read = s.addedThrough(id, first)
	}
	g.Last = id
}

// Increment adds one to a counter, which a client may have set as high as it goes.
func Increment(n int64) int64 { return max(n, n+1) }
