package limits

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Machine reads Linux's files under Root. A figure whose file is missing is 0.
type Machine struct{ Root fs.FS }

// Memory returns the machine's memory, or the lowest limit of the process's
// control group and those above it, if that is less.
func (m Machine) Memory() Memory {
	limit := m.size("proc/meminfo", "MemTotal:")
	for _, l := range m.groupLimits() {
		limit = min(limit, l)
	}
	return Memory(limit)
}

// Resident returns the process's memory, without the mapped files that the system can drop.
func (m Machine) Resident() uint64 { return m.size("proc/self/status", "RssAnon:") }

func (m Machine) read(name string) string {
	text, _ := fs.ReadFile(m.Root, name)
	return string(text)
}

// size finds a line such as "MemTotal: 1024 kB", and returns bytes.
func (m Machine) size(file, field string) uint64 {
	for line := range strings.Lines(m.read(file)) {
		if words := strings.Fields(line); len(words) == 3 && words[0] == field {
			n, _ := strconv.ParseUint(words[1], 10, 64)
			return n * kib
		}
	}
	return 0
}

// groupLimits knows both versions of control groups.
func (m Machine) groupLimits() (limits []uint64) {
	for line := range strings.Lines(m.read("proc/self/cgroup")) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		mount, file := "sys/fs/cgroup", "memory.max"
		if slices.Contains(strings.Split(controllers, ","), "memory") {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if controllers != "" {
			continue
		}
		for group = path.Join("/", group); ; group = path.Dir(group) {
			if limit, err := strconv.ParseUint(strings.TrimSpace(m.read(path.Join(mount, group, file))), 10, 64); err == nil {
				limits = append(limits, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	return limits
}
