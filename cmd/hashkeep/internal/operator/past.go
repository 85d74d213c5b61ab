package operator

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/urfave/cli/v3"

	"hashkeep/cluster"
	"hashkeep/cmd/hashkeep/internal/indicator"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/fsm"
	"hashkeep/internal/backup"
	"hashkeep/internal/batch"
	"hashkeep/internal/history"
)

// past is an open history, and the line that shows how reading it goes.
type past struct {
	history.Reader
	line  *indicator.Line
	doing string
}

type pastAction func(ctx context.Context, cmd *cli.Command, p *past) error

func fromFlag() cli.Flag {
	return option.AsPath(&cli.StringFlag{Name: "from", Usage: "read a stopped node's data `FOLDER`, or a history folder, and call no node"})
}

// inFolder runs action on the history that --from names.
func inFolder(ctx context.Context, cmd *cli.Command, least, most int, action pastAction) error {
	if err := option.Arguments(cmd, least, most); err != nil {
		return err
	}
	if cmd.String("from") == "" {
		return errors.New("--from needs the name of a folder")
	}
	catalog, release, err := cluster.FolderHistory(cmd.String("from"))
	if err != nil {
		return err
	}
	defer release()
	return readPast(ctx, cmd, history.Reader{Catalog: catalog}, action)
}

// atHistory runs action on the history of a node.
func atHistory(action pastAction) nodeAction {
	return func(ctx context.Context, cmd *cli.Command, node *remote.Conn) error {
		text, err := node.Do(ctx, "HASHKEEP.BACKUP", "HISTORY").Text()
		if err != nil && strings.HasPrefix(err.Error(), "ERR unknown subcommand") {
			return fmt.Errorf("%s keeps no history; upgrade it, or stop it and give its data folder to --from", node.Target.Addr)
		} else if err != nil {
			return node.Explain(err)
		}
		r := history.Reader{Fetch: func(f history.File) (io.ReadCloser, error) { return fetch(ctx, node, f), nil }}
		if err := json.Unmarshal([]byte(text), &r.Catalog); err != nil {
			return fmt.Errorf("%s lists its history in an unknown way: %w", node.Target.Addr, err)
		}
		return readPast(ctx, cmd, r, action)
	}
}

func readPast(ctx context.Context, cmd *cli.Command, r history.Reader, action pastAction) error {
	p, began := &past{Reader: r, line: indicator.New(), doing: "Reading the history"}, time.Now()
	defer p.line.Clear()
	p.Progress = func(done, total int64) error {
		if total > 0 && time.Since(began) > time.Second {
			p.line.ShowOrLog(fmt.Sprintf("%s: %d%% of %s", p.doing, 100*done/total, option.Size(total).Rounded()))
		}
		return ctx.Err()
	}
	if p.Problem != "" && len(p.Spans()) > 0 {
		p.line.Note("hashkeep: warning: the history is not up to date: " + p.Problem)
	}
	return action(ctx, cmd, p)
}

// fetched is a file on its way from a node. The next piece travels while one is replayed.
type fetched struct {
	*io.PipeReader
	ended chan struct{}
}

func fetch(ctx context.Context, node *remote.Conn, f history.File) fetched {
	r, w := io.Pipe()
	file := fetched{r, make(chan struct{})}
	pieces, unwanted := make(chan string, 1), make(chan struct{})
	var failure error
	go func() {
		defer close(pieces)
		for offset := int64(0); offset < f.Size; {
			piece, err := node.Do(ctx, "HASHKEEP.BACKUP", "FETCH", f.Name, offset).Text()
			if err != nil {
				if !errors.Is(err, redis.Nil) {
					failure = node.Explain(err)
				}
				return
			}
			select {
			case pieces <- piece:
				offset += int64(len(piece))
			case <-unwanted:
				return
			}
		}
	}()
	go func() {
		defer close(file.ended)
		wanted := true
		for piece := range pieces {
			if _, err := io.WriteString(w, piece); err != nil && wanted {
				wanted = false
				close(unwanted)
			}
		}
		w.CloseWithError(failure)
	}()
	return file
}

// Close returns once the connection is free again.
func (f fetched) Close() error {
	defer func() { <-f.ended }()
	return f.PipeReader.Close()
}

func pastFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "at", Usage: "save the data as it was at `TIME`, such as '10m ago' or 2026-12-24T09:30:00Z; 'end' is the last that was recorded"},
		&cli.StringFlag{Name: "before-index", Usage: "save the data as it was just before the log's entry `N`, which 'hashkeep history' shows"},
		fromFlag(),
	}
}

// choose finds the state that the flags ask for, and returns the time that it is to have.
func (p *past) choose(cmd *cli.Command) (point history.Point, when time.Time, err error) {
	switch at := cmd.String("at"); {
	case cmd.IsSet("at") && cmd.IsSet("before-index"):
		return point, when, errors.New("--at and --before-index each name a moment; keep one of them")
	case cmd.IsSet("before-index"):
		index, err := strconv.ParseUint(strings.NewReplacer(",", "", "_", "").Replace(cmd.String("before-index")), 10, 64)
		if err != nil || index == 0 {
			return point, when, errors.New("--before-index takes an index from 1 on, as 'hashkeep history' shows them")
		}
		point, err = p.Before(index)
		return point, time.UnixMilli(point.Time), err
	case !cmd.IsSet("at") || strings.EqualFold(at, "end"):
		point, err = p.End()
		return point, time.UnixMilli(point.Time), err
	}
	now := time.Now()
	if p.Now != 0 {
		now = time.UnixMilli(p.Now) // the log goes by the cluster's clock, whatever this machine's says
	}
	if when, err = option.Moment(cmd.String("at"), now); err != nil {
		return point, when, fmt.Errorf("--at: %w", err)
	}
	point, err = p.At(when.UnixMilli())
	return point, when, err
}

// savePast makes a backup of a state that it rebuilds in this process.
func savePast(ctx context.Context, cmd *cli.Command, p *past) error {
	point, when, err := p.choose(cmd)
	if err != nil {
		return err
	}
	moment := fmt.Sprintf("%s (index %d)", when.Format(history.StampLayout), point.Index)
	if when.UnixMilli() == 0 {
		moment = "the cluster's founding"
	}
	if shift := p.LaterShift(point); shift != 0 && cmd.IsSet("at") {
		p.line.Note(fmt.Sprintf("hashkeep: warning: the cluster's clock was %s after that, and the time is taken by the clock as it was before", describeShift(shift)))
	}
	return saveTo(ctx, cmd, ", as of "+moment, when, func(w io.Writer) (backup.Summary, error) {
		p.doing = "Replaying to " + moment
		store := fsm.New()
		if err := p.Replay(point, store); err != nil {
			return backup.Summary{}, err
		}
		// Deadlines pass between entries too.
		if tick := (batch.Entry{Time: when.UnixMilli()}); tick.Time > point.Time && store.TickDue(tick.Time) {
			if _, err := store.Apply(point.Index, fsm.EncodeEntry(tick)); err != nil {
				return backup.Summary{}, err
			}
		}
		p.line.Clear()
		content, out := io.Pipe()
		defer content.Close()
		go func() { out.CloseWithError(store.View().WriteBackup(out)) }()
		return verifyShown(ctx, "the rebuilt data", content, w)
	})
}

func asksForPast(cmd *cli.Command) bool { return cmd.IsSet("at") || cmd.IsSet("before-index") }

func describeShift(ms int64) string {
	if ms < 0 {
		return fmt.Sprint("set back by ", time.Duration(-ms)*time.Millisecond)
	}
	return fmt.Sprint("set forward by ", time.Duration(ms)*time.Millisecond)
}
