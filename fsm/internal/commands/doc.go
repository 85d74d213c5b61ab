// Package commands holds the data commands. Each is a row of a table, with its
// handler in the same file, and sees only a Context: the keyspace and a writer
// of replies. All times here are Unix milliseconds.
//
// A caller points a Context at a keyspace with Begin, calls Renew for each log
// entry or read, and runs a request's commands between Start and Finish. The
// transcripts under fsm/testdata specify the replies.
package commands
