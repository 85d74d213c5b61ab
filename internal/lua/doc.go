// Package lua runs Redis's Lua scripts, within a budget of time and memory.
//
// A caller does three things:
//
//  1. It compiles a body once with [Compile]. The [Script] never changes, and
//     may run on many goroutines at once.
//  2. It calls [Script.Run] with a [Host], which runs the script's commands and
//     decides which are allowed. The package knows no command, and of the
//     shebang's [Flags] it only reports which are set.
//  3. It drops the script's writes if the outcome is [Stopped]. After any other
//     outcome they stand, as in Redis.
//
// The source is parsed by gopher-lua, and evaluated by package vm. gopher-lua's
// own machine cannot count memory, gets assignment and pcall wrong, and has
// other number formats, error texts and libraries than Lua, and no read-only
// tables. Working around all that would leave little of it in use, and every
// path that was missed could kill the process. In vm each allocation and each
// loop passes one meter.
//
// The packages below, each using only those after it:
//
//	stdlib, cjson, cmsgpack  the libraries
//	pattern                  Lua's patterns
//	vm                       values, tables, the evaluator and the budget
//	syntax                   bounds and error texts around the parser
//	number                   numbers as text
package lua
