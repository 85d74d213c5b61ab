package migrate

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/keyevent"
	"hashkeep/internal/packing"
)

// setting is one of Redis's that matters to an application.
type setting struct {
	name, usual string // usual is Redis's default
	// advice is for one that CONFIG SET cannot change in a cluster.
	advice string
}

func settings() []setting {
	all := []setting{
		{keyevent.Setting, "", ""},
		{"maxmemory", "0", "see --max-memory"},
		{"maxmemory-policy", "noeviction", "Hashkeep evicts nothing"},
		{"maxclients", "10000", "see --max-clients"},
		{"proto-max-bulk-len", "536870912", "see --max-request-bytes"},
		{"lua-time-limit", "5000", "see --script-timeout"},
		{"tracking-table-max-keys", "1000000", "see --max-tracked-keys"},
		{"slowlog-log-slower-than", "10000", "see --slowlog-threshold"},
		{"slowlog-max-len", "128", "see --slowlog-len"},
		{"aclfile", "", "users are not copied; see --acl-file"},
		{"timeout", "0", "Hashkeep closes no idle connection"},
		{"hll-sparse-max-bytes", "3000", "Hashkeep's is always 3000"},
	}
	for _, bound := range packing.All {
		all = append(all, setting{bound.OldName, strconv.Itoa(bound.Default), ""})
	}
	return all
}

// get returns a setting's value, or usual if the server has no such setting.
func (set setting) get(ctx context.Context, srv *server) (string, error) {
	values, err := srv.ConfigGet(ctx, set.name).Result()
	if value, has := values[set.name]; has {
		return value, nil
	}
	return set.usual, err
}

// Settings names each setting of the source that is neither Redis's default nor the cluster's
// value, and returns those as problems that the application would miss. With carry, it gives the
// cluster those that the cluster can take and has not changed itself.
func (s *Server) Settings(ctx context.Context, carry bool) (problems []string, err error) {
	source, node := s.Side.servers[0], s.Cluster.servers[0]
	for _, set := range settings() {
		value, err := set.get(ctx, source)
		if refused(err) {
			s.Note("Could not check the source's settings, such as " + keyevent.Setting + ", since it refuses CONFIG GET.")
			return nil, nil
		} else if err != nil {
			return nil, source.failure(err)
		} else if value == set.usual {
			continue
		}
		own, err := set.get(ctx, node)
		if err != nil && !refused(err) {
			return nil, node.failure(err)
		}
		if set.name == keyevent.Setting {
			if strings.Contains(value, "m") {
				problems = append(problems, "Key-miss events: the source has m in "+keyevent.Setting+". Hashkeep sends none.")
			}
			if events, err := keyevent.Parse(strings.ReplaceAll(value, "m", "")); err == nil {
				value = events.String()
			}
		}
		if value != own {
			s.Note(fmt.Sprintf("The source has %s %s: %s.", set.name, printable(value), s.adopt(ctx, set, value, own, carry)))
		}
	}
	return problems, nil
}

// adopt says what became of a setting.
func (s *Server) adopt(ctx context.Context, set setting, value, own string, carry bool) string {
	switch {
	case set.advice != "":
		return set.advice
	case own != set.usual:
		return "the cluster keeps its own, " + own
	case !carry:
		return "an import of everything carries that over at its end"
	}
	node := s.Cluster.servers[0]
	if err := node.ConfigSet(ctx, set.name, value).Err(); remote.Code(err) == "ERR" {
		return fmt.Sprintf("the cluster cannot take that (%v)", node.Explain(err))
	} else if err != nil {
		return fmt.Sprintf("that was not carried over (%v), so run CONFIG SET yourself", node.Explain(err))
	}
	return "carried over"
}
