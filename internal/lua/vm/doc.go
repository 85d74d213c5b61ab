// Package vm evaluates Lua 5.1 within a budget of time and memory.
//
// [Compile] turns a syntax tree into Go closures, which hold no state and may
// run on many machines at once. A [Machine] runs one chunk at a time. A Lua
// error is a panic with an [*Error], which [Thread.Try] catches. The end of the
// budget is a panic with a [Stop], which only [Machine.Run] catches.
//
// A function written in Go (a [Native]) has three duties:
//
//  1. It calls [Thread.Spend] in every loop whose length a script decides.
//  2. It allocates through the thread, or calls [Thread.Charge] first.
//  3. It keeps on the stack whatever it holds while it allocates or calls,
//     because only what the stack reaches counts as held. A new value that it
//     stores or pushes at once is safe.
package vm
