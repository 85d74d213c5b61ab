package resp

import "testing"

func TestBoundsOfPackedSortedSetsAreSetThroughTheLog(t *testing.T) {
	c := startMessaging(t, Config{}).dial()
	c.do("CONFIG GET zset-max-listpack-*", "*[zset-max-listpack-entries 128 zset-max-listpack-value 64]")
	c.do("CONFIG SET zset-max-ziplist-entries 0 zset-max-listpack-value 10; CONFIG SET set-max-intset-entries 512", "+OK", "+OK")
	c.do("CONFIG SET zset-max-listpack-entries 5 zset-max-listpack-value 65",
		"-ERR CONFIG SET failed (possibly related to argument 'zset-max-listpack-value') - argument must be between 0 and 64 inclusive")
	c.do("CONFIG GET zset-max-listpack-e* zset-max-ziplist-v*", "*[zset-max-listpack-entries 0 zset-max-ziplist-value 10]")
	c.do("ZADD z 1 a; OBJECT ENCODING z", ":1", "skiplist")
	c.do(`EVAL "redis.call('zadd', 'y', '-0', 'a') return redis.call('zscore', 'y', 'a')" 0; ZSCORE y a`, "-0", "-0")
}
