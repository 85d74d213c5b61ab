// Package redisfile recognises the files in which Redis keeps its data.
// Each error names the file's kind and the way in that works.
package redisfile

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// HeadSize is how much of a file's beginning CheckHead can use.
const HeadSize = 4 << 10

const thenImport = ", and then run 'hashkeep import redis://127.0.0.1:6400'"

// The kinds, each with its next step.
const (
	aof = "a Redis AOF file or an export, which Hashkeep does not read; load it, uncompressed, into a Redis " +
		"('redis-cli -p 6400 --pipe < FILE')" + thenImport
	loadAOFFolder = ", which Hashkeep does not read; load the whole folder, unpacked, into a Redis " +
		"('redis-server --port 6400 --appendonly yes --dir PARENT --appenddirname FOLDER')" + thenImport
	manifest  = "the manifest of a Redis AOF folder" + loadAOFFolder
	aofPart   = "one part of a Redis AOF folder" + loadAOFFolder
	aofFolder = "a Redis AOF folder (appendonlydir)" + loadAOFFolder
	oldAOF    = "a Redis AOF file, which Hashkeep does not read; load it, uncompressed, into a Redis " +
		"('redis-server --port 6400 --appendonly yes --dir FOLDER --appendfilename FILE')" + thenImport
	dataFolder = "a folder of Redis's RDB or AOF files; give its RDB file, unpacked, to 'hashkeep import', or load an AOF into a Redis " +
		"('redis-server --port 6400 --dir FOLDER --appendonly yes')" + thenImport
)

// ErrRDB marks the one kind that Hashkeep reads.
var ErrRDB = errors.New("a Redis RDB file; give it to 'hashkeep import'")

var (
	rdbHead      = regexp.MustCompile(`^(REDIS\d{4}|VALKEY\d{3})`)
	aofHead      = regexp.MustCompile(`^(#.*\n)*\*\d+\r?\n\$\d+\r?\n`)
	manifestHead = regexp.MustCompile(`^(#.*\n)*file .+ seq \d+ type [bhi]\b`)
	partName     = regexp.MustCompile(`\.\d+\.(base|incr)\.(rdb|aof)$`)
)

// Check returns an error if path is an RDB or AOF file, an AOF's manifest, or a
// folder or tar archive of them, gzipped or not. For anything else, and for
// what it cannot read, it returns nil. It reads nothing from a pipe.
func Check(path string) error {
	info, err := os.Stat(path)
	switch {
	case err == nil && info.IsDir():
		entries, _ := os.ReadDir(path)
		names := make([]string, len(entries))
		for i, entry := range entries {
			names[i] = entry.Name()
		}
		return refuse(path, folderKind(names))
	case err == nil && info.Mode().IsRegular():
		return CheckHead(path, readHead(path))
	}
	return nil
}

// CheckHead is Check for a stream that begins with head, after any gzip is undone.
func CheckHead(name string, head []byte) error {
	plainName := strings.TrimSuffix(name, ".gz")
	isRDB, isAOF := rdbHead.Match(head), aofHead.Match(head)
	switch {
	case partName.MatchString(plainName) && (isRDB || isAOF || len(head) == 0):
		return refuse(name, aofPart)
	case isRDB && filepath.Ext(plainName) == ".aof": // with an RDB as its preamble
		return refuse(name, oldAOF)
	case isRDB:
		return fmt.Errorf("%s is %w", name, ErrRDB)
	case isAOF:
		return refuse(name, aof)
	case manifestHead.Match(head):
		return refuse(name, manifest)
	}
	var names []string
	for archive := tar.NewReader(bytes.NewReader(head)); ; {
		entry, err := archive.Next()
		if err != nil {
			return refuse(name, folderKind(names))
		}
		names = append(names, filepath.Base(entry.Name))
	}
}

func readHead(path string) []byte {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	var content io.Reader = io.NewSectionReader(file, 0, HeadSize)
	if unzipped, err := gzip.NewReader(file); err == nil {
		content = io.LimitReader(unzipped, HeadSize)
	}
	head, _ := io.ReadAll(content) // the beginning of a damaged file still shows its kind
	return head
}

func folderKind(names []string) (kind string) {
	for _, name := range names {
		name = strings.TrimSuffix(name, ".gz")
		switch ext := filepath.Ext(name); {
		case partName.MatchString(name) || strings.HasSuffix(name, ".aof.manifest"):
			return aofFolder
		case ext == ".rdb" || ext == ".aof" || name == "appendonlydir":
			kind = dataFolder
		}
	}
	return kind
}

func refuse(name, kind string) error {
	if kind == "" {
		return nil
	}
	return fmt.Errorf("%s is %s", name, kind)
}
