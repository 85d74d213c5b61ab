package keyspace

// SetNearlyLongest stores a string that has room for one more byte. Its memory
// is never touched, and so not resident.
func (a *Access) SetNearlyLongest(name string) {
	var k Key
	a.Open(&k, []byte(name))
	k.kind, k.big = KindString, hold(&longString{text: make([]byte, MaxString-1, MaxString)}, 0)
	a.Save(&k)
}

// Deletions returns the sizes of the list and the index of deletions.
func (ks *Keyspace) Deletions() (listed, indexed int) {
	return len(ks.versions.deletions), len(ks.versions.latest)
}
