// Package acl holds users and what each may do, in the syntax of Redis's ACL files.
//
// A client's own node checks each command before it queues, forwards or runs it.
// The commands of a script are known only at the leader, so the user's Rules
// travel there as text. Nothing here changes once it is built, so all of it is
// safe for concurrent use.
package acl
