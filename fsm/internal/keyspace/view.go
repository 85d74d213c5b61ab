package keyspace

// View is Fork for a reader of keys. It leaves out an unfinished restore, whose
// unread bytes would have to be copied.
func (ks *Keyspace) View() (view *Keyspace, release func()) {
	staging := ks.staging
	ks.staging = nil
	defer func() { ks.staging = staging }()
	return ks.Fork()
}
