package config

import (
	"cmp"
	"log/slog"
	"os"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/internal/limits"
)

// budget is a size whose default follows --memory-limit. It stays 0 unless it is given.
func (s *Serve) budget(dst *option.Size, name, byDefault string, least, most option.Size, usage string) cli.Flag {
	flag := &cli.GenericFlag{Name: name, Value: dst, DefaultText: byDefault, Usage: usage, Sources: option.Env(name)}
	s.checks = append(s.checks, ifSet(flag, within(name, dst, least, most)))
	return flag
}

func ifSet(flag cli.Flag, check func() error) func() error {
	return func() error {
		if !flag.IsSet() {
			return nil
		}
		return check()
	}
}

func (s *Serve) maxMemoryFlag() cli.Flag {
	flag := s.budget(&s.MaxMemory, "max-memory", "40% to 70% of the smallest voter's memory", 0, 1024*option.TiB,
		"refuse writes that grow the data beyond this `SIZE`; 0 for no limit")
	s.checks = append(s.checks, ifSet(flag, func() error {
		s.NoMaxMemory = s.MaxMemory == 0
		return nil
	}))
	return flag
}

func (s *Serve) trackedKeysFlag() cli.Flag {
	const name = "max-tracked-keys"
	flag := &cli.IntFlag{
		Name: name, Usage: "remember at most `N` keys for client-side caches", DefaultText: "256 for each MiB of memory, up to 1000000",
		Destination: &s.MaxTrackedKeys, Sources: option.Env(name), Config: cli.IntegerConfig{Base: 10},
	}
	s.checks = append(s.checks, ifSet(flag, within(name, &s.MaxTrackedKeys, 1, 1<<30)))
	return flag
}

// resolveMemory fills in the budgets that are this node's own. Those of the
// data and of scripts are the cluster's to derive.
func (s *Serve) resolveMemory() error {
	s.MemoryLimit = cmp.Or(s.MemoryLimit, option.Size(machineMemory()))
	memory := limits.Memory(s.MemoryLimit)
	s.MaxRequestBytes = cmp.Or(s.MaxRequestBytes, option.Size(memory.Request()))
	s.MaxReplyBytes = cmp.Or(s.MaxReplyBytes, option.Size(memory.Reply()))
	s.MaxClientMemory = cmp.Or(s.MaxClientMemory, option.Size(memory.Clients()))
	s.MaxTrackedKeys = cmp.Or(s.MaxTrackedKeys, memory.TrackedKeys())
	return nil
}

func machineMemory() limits.Memory { return limits.Machine{Root: os.DirFS("/")}.Memory() }

// WarnOfMemory logs the settings with which the node could be killed for its memory.
func (s *Serve) WarnOfMemory(log *slog.Logger) {
	switch has, fits := option.Size(machineMemory()), option.Size(limits.Memory(s.MemoryLimit).Data()); {
	case s.MemoryLimit == 0:
		log.Warn("cannot tell how much memory this process has; set --memory-limit")
	case has > 0 && s.MemoryLimit > has:
		log.Warn("--memory-limit is more than this process has; lower it", "has", has.Rounded())
	case s.MaxMemory > fits:
		log.Warn("--max-memory is more than this node's memory holds safely; lower it, or leave it out", "fits", fits.Rounded())
	}
}
