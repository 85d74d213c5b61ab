package fsm

import "hashkeep/internal/command"

// The transcripts have a script call MULTI, which package resp would declare.
func init() { command.OfConnection["multi"] = true }
