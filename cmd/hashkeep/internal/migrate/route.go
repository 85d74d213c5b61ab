package migrate

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/keyslot"
)

// mostRedirects is above the three that a slot's move can cause.
const mostRedirects = 8

// keyOf returns the key or the database that a command names.
func keyOf[T any](args []T) T {
	switch any(args[0]) {
	case "XGROUP", "XINFO", "MEMORY":
		return args[2]
	case "XREADGROUP":
		return args[len(args)-2]
	}
	return args[1]
}

func nameIn(command redis.Cmder) string {
	name, _ := keyOf(command.Args()).(string)
	return name
}

// holder returns the server that has a key, as far as is known.
func (s *Side) holder(name string) *server {
	if s.slots == nil {
		return s.servers[0]
	}
	if srv := s.slots.detours[name]; srv != nil {
		return srv
	}
	if srv := s.slots.owners[keyslot.Of([]byte(name))]; srv != nil {
		return srv
	}
	return s.servers[0] // which will say that nobody serves the slot
}

// do runs a command of one key.
func (s *Side) do(ctx context.Context, args ...any) *redis.Cmd {
	command := redis.NewCmd(ctx, args...)
	s.run(ctx, command)
	return command
}

// choose runs a command on each of names, and returns those whose reply is wanted.
func choose(ctx context.Context, s *Side, command string, names []string, wanted func(reply string) bool) (chosen []string, err error) {
	commands, replies := make([]redis.Cmder, len(names)), make([]*redis.Cmd, len(names))
	for i, name := range names {
		replies[i] = redis.NewCmd(ctx, command, name)
		commands[i] = replies[i]
	}
	s.run(ctx, commands...)
	for i, r := range replies {
		if r.Err() != nil {
			return nil, s.failure(r)
		} else if wanted(item{r.Val()}.text()) {
			chosen = append(chosen, names[i])
		}
	}
	return chosen, nil
}

// run sends commands of one key each to wherever their keys are, and leaves each its own
// reply or error. It repeats only those that were redirected, and so did nothing. go-redis's
// cluster client also repeats after a lost connection, which could double a list.
func (s *Side) run(ctx context.Context, commands ...redis.Cmder) {
	if s.slots == nil {
		s.send(ctx, s.servers[0], commands)
		return
	}
	clear(s.slots.detours)
	for range mostRedirects {
		shares := map[*server][]redis.Cmder{}
		for _, command := range commands {
			srv := s.holder(nameIn(command))
			if s.slots.detours[nameIn(command)] != nil {
				shares[srv] = append(shares[srv], redis.NewCmd(ctx, "ASKING"))
			}
			shares[srv] = append(shares[srv], command)
		}
		for srv, share := range shares {
			s.send(ctx, srv, share)
		}
		if commands = slices.DeleteFunc(slices.Clone(commands), func(c redis.Cmder) bool { return !s.redirect(c) }); len(commands) == 0 {
			return
		}
	}
	for _, command := range commands {
		command.SetErr(fmt.Errorf("%w: they send a key round in a circle", errMasters))
	}
}

func (s *Side) send(ctx context.Context, srv *server, commands []redis.Cmder) {
	for _, command := range commands {
		command.SetErr(nil)
	}
	pipe := srv.Pipeline()
	_ = pipe.BatchProcess(ctx, commands...) // which only queues
	_, _ = pipe.Exec(ctx)                   // each command holds its own error
	for _, command := range commands {
		if r, raw := command.(*reply); raw {
			r.settle()
		}
	}
}

// redirect learns from a MOVED or an ASK, and reports whether to send the command again.
func (s *Side) redirect(command redis.Cmder) bool {
	code := remote.Code(command.Err())
	if code != "MOVED" && code != "ASK" {
		return false
	}
	words, name := strings.Fields(command.Err().Error()), nameIn(command)
	addr := words[len(words)-1]
	i := slices.IndexFunc(s.servers, func(srv *server) bool { return srv.member.isAt(addr) })
	switch {
	case i < 0:
		command.SetErr(fmt.Errorf("%w: %s has become one", errMasters, addr))
		return false
	case code == "ASK":
		s.slots.detours[name] = s.servers[i]
	default:
		delete(s.slots.detours, name)
		s.slots.owners[keyslot.Of([]byte(name))] = s.servers[i]
	}
	return true
}

// failure words the error of a command that read a key.
func (s *Side) failure(command redis.Cmder) error {
	err, name := command.Err(), nameIn(command)
	if remote.Code(err) == "NOPERM" && strings.Contains(err.Error(), "key") {
		return fmt.Errorf("the user at %s may not read the key %.100q; choose its own keys with --match, or widen its rules", s.name, name)
	}
	return s.holder(name).failure(err)
}
