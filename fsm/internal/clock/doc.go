// Package clock keeps the log's clock, which is made of the entries' stamps.
//
// Deadlines are stored as a Time, on a clock that never goes back, so what has
// expired stays so. Clients speak Unix time, which is that clock less an Offset.
// Setting the log's clock only changes the offset: it touches no key, and
// every deadline keeps the time that it had left.
package clock
