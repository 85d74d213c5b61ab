// Package differential sends the same random commands to a real redis-server
// and to a Hashkeep cluster, and compares the replies. A longer run, or one
// with another seed:
//
//	go test ./test/differential -seed 7 -commands 200000
package differential
