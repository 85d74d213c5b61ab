package fsm

import (
	"hashkeep/fsm/internal/commands"
	"hashkeep/internal/command"
)

// Lookup returns the data command of that name, in any case and of any level, or nil.
func Lookup(name []byte) *command.Spec { return commands.Lookup(name, MaxLevel) }

// Commands returns all data commands and subcommands. The Specs must not be changed.
func Commands() []*command.Spec { return commands.All() }
