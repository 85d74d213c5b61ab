package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/keytrace"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/internal/history"
)

func historyCommand() *cli.Command {
	command := atNode(&cli.Command{
		Name:      "history",
		Usage:     "show how far back a node can go, and who flushed or restored; or one key's changes",
		ArgsUsage: "[KEY]",
		Description: `It needs no quorum. With KEY, it replays the whole history in this process, which
takes as much memory as the data does.

Examples:
   hashkeep history
   hashkeep history user:7
   hashkeep history --from data/n1`,
		Flags: []cli.Flag{fromFlag()},
	}, 0, 1, atHistory(showHistory))
	live := command.Action
	command.Action = func(ctx context.Context, cmd *cli.Command) error {
		if cmd.IsSet("from") {
			return inFolder(ctx, cmd, 0, 1, showHistory)
		}
		return live(ctx, cmd)
	}
	return command
}

// historyReport is the --json of history.
type historyReport struct {
	Spans   []spanReport   `json:"spans"`
	Bytes   int64          `json:"bytes"`
	Damaged []string       `json:"damaged,omitempty"`
	Events  []eventReport  `json:"events,omitzero"`
	Changes []changeReport `json:"changes,omitzero"`
}

type spanReport struct {
	From       time.Time `json:"from"`
	To         time.Time `json:"to"`
	FirstIndex uint64    `json:"first_index"`
	LastIndex  uint64    `json:"last_index"`
	GapBefore  string    `json:"gap_before,omitempty"`
}

type eventReport struct {
	Time    time.Time `json:"time"`
	Index   uint64    `json:"index"`
	Command string    `json:"command"`
	User    string    `json:"user,omitempty"`
	Addr    string    `json:"addr,omitempty"`
}

func utc(ms int64) time.Time { return time.UnixMilli(ms).UTC() }

func showHistory(_ context.Context, cmd *cli.Command, p *past) error {
	if len(p.Spans()) == 0 {
		return p.Empty()
	}
	r := describeHistory(p)
	// Text appears as it is found, since a history can be long.
	say := func(format string, args ...any) {
		if !cmd.Bool("json") {
			p.line.Clear()
			fmt.Fprintf(cmd.Root().Writer, format+"\n", args...)
		}
	}
	for i, s := range r.Spans {
		if s.GapBefore != "" {
			say("A gap from %s to %s: %s.", history.Stamp(r.Spans[i-1].To.UnixMilli()), history.Stamp(s.From.UnixMilli()), s.GapBefore)
		}
		say("The history reaches from %s to %s (%v; index %d to %d).",
			history.Stamp(s.From.UnixMilli()), history.Stamp(s.To.UnixMilli()), s.To.Sub(s.From).Round(time.Second), s.FirstIndex, s.LastIndex)
	}
	for _, problem := range r.Damaged {
		say("Damaged: %s.", problem)
	}
	say("It takes %s.", option.Size(r.Bytes).Rounded())
	list := listEvents
	if cmd.Args().Present() {
		list = listChanges
	}
	if err := list(cmd, p, &r, say); err != nil || !cmd.Bool("json") {
		return err
	}
	return report(cmd, r, "")
}

// describeHistory joins spans that overlap.
func describeHistory(p *past) historyReport {
	r := historyReport{Bytes: history.Size(p.Files)}
	for _, s := range p.Spans() {
		next := spanReport{From: utc(s.From), To: utc(s.To), FirstIndex: s.Index, LastIndex: s.Last}
		if n := len(r.Spans); n > 0 {
			last := &r.Spans[n-1]
			if s.Index <= last.LastIndex && s.Index >= last.FirstIndex && s.Last >= last.LastIndex {
				last.To, last.LastIndex = next.To, s.Last
				continue
			}
			if s.Index > last.LastIndex {
				next.GapBefore = s.Cause().String()
			}
		}
		r.Spans = append(r.Spans, next)
	}
	for _, f := range p.Damaged() {
		r.Damaged = append(r.Damaged, f.Name+": "+f.Problem)
	}
	if _, err := p.End(); err != nil && r.Damaged == nil {
		r.Damaged = []string{err.Error()}
	}
	return r
}

type sayer func(format string, args ...any)

func listEvents(cmd *cli.Command, p *past, r *historyReport, say sayer) (problems error) {
	const row = "%-*s  %10v  %-12s  %-21s  %s"
	width, last := len(history.Stamp(0)), history.Sweep{}
	r.Events = []eventReport{}
	for _, span := range p.Spans() {
		seen := last
		problems = errors.Join(problems, p.Sweeps(span, func(s history.Sweep) {
			if s.Index <= seen.Index && s.Time <= seen.Time { // spans can overlap
				return
			}
			if last.Index == 0 {
				say("\n"+row, width, "TIME", "INDEX", "USER", "ADDRESS", "WHAT")
			}
			if last = s; cmd.Bool("json") {
				r.Events = append(r.Events, eventReport{utc(s.Time), s.Index, s.Command, s.User, s.Addr})
			}
			say(row, width, history.Stamp(s.Time), s.Index, keytrace.Words([]string{cmp.Or(s.User, "unknown")}), keytrace.Words([]string{cmp.Or(s.Addr, "unknown")}), s.Command)
		}))
		for _, f := range span.Files {
			if f.Shift != 0 {
				say("At %s, after index %d, the cluster's clock was %s.", history.Stamp(f.First), f.Index, describeShift(f.Shift))
				r.Events = append(r.Events, eventReport{Time: utc(f.First), Index: f.Index + 1, Command: "clock " + describeShift(f.Shift)})
			}
		}
	}
	if last.Index == 0 && problems == nil {
		say("It has no flush, swap or restore.")
	}
	return problems
}

type changeReport struct {
	eventReport
	DB     int           `json:"db"`
	Cause  string        `json:"cause,omitempty"`
	Before *stateReport  `json:"before"`
	After  *stateReport  `json:"after"`
	Fields []fieldReport `json:"fields"`
}

type stateReport struct {
	Type    string    `json:"type"`
	Size    int64     `json:"size"`
	Expires time.Time `json:"expires,omitzero"`
}

type fieldReport struct {
	Name   string  `json:"name"`
	Before *string `json:"before"`
	After  *string `json:"after"`
}

func listChanges(cmd *cli.Command, p *past, r *historyReport, say sayer) (problems error) {
	found := false
	r.Changes = []changeReport{}
	tracer := keytrace.New(cmd.Args().First(), func(c keytrace.Change) {
		if found = true; cmd.Bool("json") {
			r.Changes = append(r.Changes, reportChange(c))
		}
		say("\n%s", describeChange(c))
	})
	for _, span := range p.Spans() {
		problems = errors.Join(problems, tracer.Follow(&p.Reader, span))
	}
	if !found && problems == nil {
		say("No database had a key %s in that time.", keytrace.Words(cmd.Args().Slice()))
	}
	return problems
}

func reportChange(c keytrace.Change) changeReport {
	state := func(s keytrace.State) *stateReport {
		if s.Type == "" {
			return nil
		}
		r := &stateReport{Type: s.Type, Size: s.Size}
		if s.Deadline != 0 {
			r.Expires = utc(min(s.Deadline, 253402300799999)) // JSON's times end with the year 9999
		}
		return r
	}
	r := changeReport{eventReport{utc(c.Time), c.Index, keytrace.Words(c.Command), c.User, c.Addr}, c.DB, c.Cause, state(c.Before), state(c.After), []fieldReport{}}
	for _, f := range c.Fields {
		r.Fields = append(r.Fields, fieldReport(f))
	}
	return r
}

func describeChange(c keytrace.Change) string {
	var out strings.Builder
	what := "(" + c.Cause + ")"
	if c.Cause == "" {
		what = clipped(keytrace.Words(c.Command))
	}
	if fmt.Fprintf(&out, "%s  index %d  db %d  %s", history.Stamp(c.Time), c.Index, c.DB, what); c.Addr != "" {
		fmt.Fprintf(&out, "  by %s at %s", keytrace.Words([]string{c.User}), keytrace.Words([]string{c.Addr}))
	}
	line := func(name, before, after string) {
		if before != after {
			fmt.Fprintf(&out, "\n    %s: %s -> %s", name, clipped(before), clipped(after))
		}
	}
	const none = "(none)"
	line("(type)", cmp.Or(c.Before.Type, none), cmp.Or(c.After.Type, none))
	if c.Before.Large || c.After.Large {
		line("(size)", fmt.Sprint(c.Before.Size), fmt.Sprint(c.After.Size))
	}
	deadline := func(s keytrace.State) string {
		if s.Deadline == 0 {
			return none
		}
		return history.Stamp(s.Deadline)
	}
	line("(expires)", deadline(c.Before), deadline(c.After))
	value := func(v *string) string {
		if v == nil {
			return none
		}
		return fmt.Sprintf("%q", *v)
	}
	for _, f := range c.Fields {
		line(clipped(keytrace.Words([]string{f.Name})), value(f.Before), value(f.After))
	}
	return out.String()
}

func clipped(text string) string {
	if short := fmt.Sprintf("%.200s", text); short != text {
		return short + "..."
	}
	return text
}
