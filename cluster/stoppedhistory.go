package cluster

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"hashkeep/cluster/internal/consensus"
	"hashkeep/cluster/internal/recorder"
	"hashkeep/cluster/internal/storage"
	"hashkeep/internal/history"
)

// FolderHistory lists the history in dir, which is a node's data folder or a history folder.
//
// A data folder's log may go further, as after a crash or under an older program.
// Unless a node is using it, that part is then recorded in a temporary folder,
// which release deletes. If this fails, the catalog's Problem says why.
func FolderHistory(dir string) (c history.Catalog, release func(), err error) {
	release = func() {}
	id, committed, err := storage.Peek(dir)
	if errors.Is(err, fs.ErrNotExist) {
		c.Files, err = findHistory(dir)
		return c, release, err
	} else if err != nil {
		return c, release, err
	}
	if c.Files, err = history.Scan(filepath.Join(dir, historyDir, historyName(id))); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return c, release, err
	}
	if spans := c.Spans(); len(spans) > 0 && spans[len(spans)-1].Last >= max(committed, id.RecoveredAt) {
		return c, release, nil
	}
	temporary, err := os.MkdirTemp("", "hashkeep-history-")
	if err != nil { // as in a container, which can write nowhere else
		temporary, err = os.MkdirTemp(dir, "history-")
	}
	if err == nil {
		var more []history.File
		more, err = recordLog(dir, temporary)
		c.Files, release = slices.Concat(c.Files, more), func() { _ = os.RemoveAll(temporary) }
	}
	if err != nil {
		c.Problem = "the newest writes may be only in the folder's log, which cannot be read: " + err.Error()
	}
	return c, release, nil
}

// findHistory looks in dir, and then for the one folder below it that has a history.
func findHistory(dir string) ([]history.File, error) {
	files, err := history.Scan(dir)
	if err != nil || len(files) > 0 {
		return files, err
	}
	var found []string
	for _, parent := range []string{dir, filepath.Join(dir, historyDir)} {
		entries, _ := os.ReadDir(parent) // the second need not exist
		for _, entry := range entries {
			path := filepath.Join(parent, entry.Name())
			if more, _ := history.Scan(path); len(more) > 0 { // it may be any other file
				files, found = more, append(found, path)
			}
		}
	}
	switch len(found) {
	case 0:
		return nil, fmt.Errorf("%s is neither a node's data folder nor a history folder that this user can read", dir)
	case 1:
		return files, nil
	}
	return nil, fmt.Errorf("%s has the histories of several nodes or clusters; name one of %s", dir, strings.Join(found, ", "))
}

// recordLog records a stopped node's snapshot and committed entries in the folder to.
func recordLog(dir, to string) (files []history.File, err error) {
	err = withFolder(dir, func(m *consensus.Machine, committed uint64) error {
		stop := make(chan struct{})
		record(m, recorder.Config{Dir: to, Keep: math.MaxInt64, Bytes: math.MaxInt64, Log: slog.New(slog.DiscardHandler)}, stop)
		var running sync.WaitGroup
		running.Go(func() { m.History.Run(recorded{m, func() error { return errors.ErrUnsupported }, time.Now}) })
		err := m.Load(committed)
		m.History.Drain()
		close(stop)
		running.Wait()
		if problem := m.History.Status().Problem; err == nil && problem != "" {
			err = errors.New(problem)
		}
		files, _ = history.Scan(filepath.Join(to, historyName(m.Folder.Identity()))) // err explains a failure
		return err
	})
	return files, err
}
