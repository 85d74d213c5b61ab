// Package double reads and prints 64-bit floats as Redis 7.4 does, with the
// same result on every CPU.
package double
