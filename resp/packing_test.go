package resp

import "testing"

func TestSetsArePackedWithinTheBoundsInForce(t *testing.T) {
	c := startNewest(t, Config{}).dial()
	c.do("SADD oldnumbers 1 2 3 4 5; SADD oldwords a b c d e", ":5", ":5")
	c.do("CONFIG SET set-max-intset-entries 2 set-max-listpack-entries 3 set-max-listpack-value 4; CONFIG GET set-max-*",
		"+OK", "*[set-max-intset-entries 2 set-max-listpack-entries 3 set-max-listpack-value 4]")
	for _, step := range []struct{ key, members, added, encoding string }{
		{"numbers", "1 2", ":2", "intset"},
		{"numbers", "3", ":1", "hashtable"},
		{"together", "3 1 2", ":3", "listpack"},
		{"together", "4", ":1", "hashtable"},
		{"mixed", "1 2", ":2", "intset"},
		{"mixed", "four", ":1", "listpack"},
		{"long", "seven", ":1", "hashtable"},
		{"digits", "12345", ":1", "intset"},
		{"digits", "a", ":1", "hashtable"},
		{"oldnumbers", "5", ":0", "intset"},
		{"oldnumbers", "6", ":1", "hashtable"},
		{"oldwords", "e", ":0", "listpack"},
		{"oldwords", "f", ":1", "hashtable"},
	} {
		c.do("SADD "+step.key+" "+step.members+"; OBJECT ENCODING "+step.key, step.added, step.encoding)
	}
	c.do("SINTERSTORE both numbers mixed; OBJECT ENCODING both", ":2", "intset")
	c.do("SUNIONSTORE either numbers mixed; OBJECT ENCODING either", ":4", "hashtable")
	c.do("CONFIG SET set-max-intset-entries 0; SMOVE both moved 1; OBJECT ENCODING moved", "+OK", ":1", "listpack")
	c.do("CONFIG SET set-max-listpack-entries 129",
		"-ERR CONFIG SET failed (possibly related to argument 'set-max-listpack-entries') - argument must be between 0 and 128 inclusive")
}

func TestTheEncodingOfAHashFollowsItsSettings(t *testing.T) {
	c := startNewest(t, Config{}).dial()
	c.do("HSET h a 1 b four", ":2")
	for bounds, want := range map[[2]string]string{{"2", "4"}: "listpack", {"1", "4"}: "hashtable", {"2", "3"}: "hashtable"} {
		c.do("CONFIG SET hash-max-ziplist-entries "+bounds[0]+" hash-max-listpack-value "+bounds[1]+"; OBJECT ENCODING h", "+OK", want)
	}
}
