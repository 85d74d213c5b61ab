package keyspace

// Elements counts what a collection stores, expired or not. A string has none, and a stream
// counts none, since nothing is priced by them.
func (v *Value) Elements() int {
	switch {
	case v.kind == KindList:
		items := v.Items()
		return items.Len()
	case v.kind == KindSet:
		return v.Set().Len()
	case v.kind == KindSortedSet:
		return v.Ranking().Len()
	case v.kind != KindHash:
	case v.big != nil:
		return tableOf(v.big).fields.Len()
	default:
		return v.names.count()
	}
	return 0
}
