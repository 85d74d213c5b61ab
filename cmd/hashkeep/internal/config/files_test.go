package config

import "testing"

func TestClientsLeaveDescriptorsForTheNode(t *testing.T) {
	for openFiles, want := range map[uint64]uint64{4096: 3840, 256: 128, 0: 1} {
		if got := clientRoom(openFiles); got != want {
			t.Errorf("%d open files leave room for %d clients, want %d", openFiles, got, want)
		}
	}
}
