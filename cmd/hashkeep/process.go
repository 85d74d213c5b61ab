package main

import (
	"sync/atomic"

	"hashkeep/cmd/hashkeep/internal/autobackup"
	"hashkeep/internal/admin"
	"hashkeep/internal/journal"
)

// process gathers what the node tells its peers of the program around it.
type process struct {
	events      *journal.Journal
	credentials *reloader
	backups     atomic.Pointer[autobackup.Scheduler] // nil until it starts
	streamed    atomic.Int64                         // see resp.Config.LastBackup
}

func (p *process) describe() admin.Process {
	d := admin.Process{Settings: p.credentials.current.Load().Shared, Warnings: p.credentials.warnings(), LastBackup: p.streamed.Load()}
	if backups := p.backups.Load(); backups != nil {
		d.LastBackup, d.Warnings = max(d.LastBackup, backups.Last()), append(d.Warnings, backups.Warnings()...)
	}
	return d
}
