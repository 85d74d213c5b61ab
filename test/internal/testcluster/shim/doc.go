// Package shim stands between a test server and its machine. It slows, hangs and
// fails the server's syncs, and keeps a record of what a power cut would leave.
//
// No source file imports it into the server. testcluster.MachinePatches copies it
// into one build, and adds to the standard library the hooks that call it. So it
// knows nothing of the server's code, and works for any version.
//
// It may import only the standard library. It sees every call that goes through
// syscall.Syscall or Syscall6, as those of os and x/sys/unix do. It does not see
// writes to mapped memory, and does not take O_SYNC for a sync.
package shim
