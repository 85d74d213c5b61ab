// Package scripts holds the Lua engine against a real redis-server: the replies
// in internal/lua/testdata/redis must be that server's, and so must the engine's
// replies to generated scripts. To record new cases, or to try other scripts:
//
//	go test ./test/scripts -run Transcripts -update
//	go test ./test/scripts -run Generated -seed 7 -scripts 50000
package scripts
