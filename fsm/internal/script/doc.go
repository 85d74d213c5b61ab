// Package script runs Lua, and commands that fit no entry's allowance, at the
// leader. It turns what they do into effects that every replica can apply.
//
// A Runner works on a fork of the keyspace. The effects are the write commands
// that succeeded there, in order. Applied to the state that was forked, each
// does the same again, because all else that a command depends on is fixed or
// lifted:
//
//   - The time is the fork's, and stands still.
//   - Random choices are seeded anew for each write, from its place among the effects.
//   - The limits on memory, time and replies have been checked, and are not checked again.
//   - Reads and failed commands are left out. They may reclaim what has expired,
//     but no command can tell expired data from none.
//
// Only Apply is part of the state machine. A Runner reads the clock, and may
// change from one version to the next without a level.
package script
