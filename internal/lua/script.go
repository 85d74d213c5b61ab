package lua

import (
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"hashkeep/internal/lua/syntax"
	"hashkeep/internal/lua/vm"
)

// MaxBody is the length of the longest script.
const MaxBody = syntax.MaxBytes

// Script is a compiled script.
type Script struct {
	sha   string
	flags Flags
	chunk *vm.Chunk
}

// Flags are what a script's first line declares.
type Flags uint8

// The flags. Shebang says that there is such a line, even with no flag.
const (
	Shebang Flags = 1 << iota
	NoWrites
	AllowOOM
	AllowStale
	NoCluster
	AllowCrossSlotKeys
)

var flagNames = map[string]Flags{
	"no-writes": NoWrites, "allow-oom": AllowOOM, "allow-stale": AllowStale,
	"no-cluster": NoCluster, "allow-cross-slot-keys": AllowCrossSlotKeys,
}

// Has reports whether a flag is set.
func (f Flags) Has(flag Flags) bool { return f&flag != 0 }

// Compile compiles a script. An error's text is one line, and is Redis's
// error reply without the leading "-".
func Compile(body []byte) (*Script, error) {
	if len(body) > MaxBody {
		return nil, fmt.Errorf("ERR Error compiling script (new function): the script is longer than %d bytes", MaxBody)
	}
	source := string(body)
	flags, code, err := readShebang(source)
	if err != nil {
		return nil, errors.New(oneLine("ERR " + err.Error()))
	}
	chunk, err := vm.Compile(code, "@user_script")
	if err != nil {
		return nil, errors.New(oneLine("ERR Error compiling script (new function): " + err.Error()))
	}
	return &Script{SHA1(body), flags, chunk}, nil
}

// SHA1 returns the name of a script with this body, in lower case.
func SHA1(body []byte) string {
	sum := sha1.Sum(body)
	return hex.EncodeToString(sum[:])
}

// SHA1 returns the script's name.
func (s *Script) SHA1() string { return s.sha }

// Flags returns what the script's first line declares.
func (s *Script) Flags() Flags { return s.flags }

// Size is about how many bytes the script takes, for a cache's bound.
func (s *Script) Size() int { return s.chunk.Size() }

const maxShebang = 1024

// A shebangError is in Redis's words, which are not Go's.
type shebangError string

func (e shebangError) Error() string { return string(e) }

// readShebang returns the code with the line's end, so that lines keep their numbers.
func readShebang(source string) (_ Flags, code string, _ error) {
	if !strings.HasPrefix(source, "#!") {
		return 0, source, nil
	}
	end := strings.IndexByte(source, '\n')
	if end < 0 || end > maxShebang {
		return 0, "", shebangError("Invalid script shebang")
	}
	line := source[:end]
	if strings.Count(line, `"`)%2 == 1 || strings.Count(line, `'`)%2 == 1 {
		return 0, "", shebangError("Invalid engine in script shebang")
	}
	words := strings.Fields(strings.NewReplacer(`"`, "", `'`, "").Replace(line))
	if words[0] != "#!lua" {
		return 0, "", shebangError("Unexpected engine in script shebang: " + words[0])
	}
	flags := Shebang
	for _, word := range words[1:] {
		names, ok := strings.CutPrefix(word, "flags=")
		if !ok {
			return 0, "", shebangError("Unknown lua shebang option: " + word)
		}
		for name := range strings.SplitSeq(names, ",") {
			if flags |= flagNames[name]; flagNames[name] == 0 && names != "" {
				return 0, "", shebangError("Unexpected flag in script shebang: " + name)
			}
		}
	}
	return flags, source[end:], nil
}
