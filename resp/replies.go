package resp

// Replies returns the number of error replies so far, and counts the data commands by
// their time: element i of latency those of at most 2^i µs.
func (s *Server) Replies() (errors uint64, latency []uint64) {
	for _, n := range s.stats.Errors() {
		errors += n
	}
	return errors, s.stats.DataLatency()
}
