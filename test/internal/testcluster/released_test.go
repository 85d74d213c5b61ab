package testcluster

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestSourcesWithoutHistorySaySo(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "go.mod"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	if _, err := BuildReleased(dir); !errors.Is(err, ErrNoRelease) {
		t.Errorf("got %v, want %v", err, ErrNoRelease)
	}
}
