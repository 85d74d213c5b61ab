// Package reply writes commands' replies in RESP2 or RESP3, within the limits
// that every replica must apply alike.
//
// A request's replies go between Start and Finish, and each command's between
// BeginReply and EndReply.
package reply
