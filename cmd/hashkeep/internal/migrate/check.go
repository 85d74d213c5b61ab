package migrate

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// plumbing is what replicas, Sentinels, the nodes of a Redis Cluster and this package
// call. It says nothing about the application.
var plumbing = []string{
	"sync", "psync", "replconf", "replicaof", "slaveof", "failover",
	"cluster", "asking", "restore-asking", "function|list", "module|list",
}

// refusing is how COMMAND DOCS begins for a command that a node has only so as to refuse it.
const refusing = "Answers an error"

// Problems names the commands, settings, functions and modules that the source has in use,
// and that would not work in the cluster. What is less grave goes to Note.
func (s *Server) Problems(ctx context.Context) (problems []string, err error) {
	if s.Side.slots != nil {
		s.Note("The source is a Redis Cluster. Clients in cluster mode need the nodes' --cluster-listen.")
	}
	if err := s.Side.servers[0].noInfo; err != nil {
		s.Note(fmt.Sprintf("Could not check which commands, functions and modules the source uses: %v.", err))
		s.Unchecked = true
		return nil, nil
	}
	for _, check := range []func(context.Context) ([]string, error){s.commandProblems, s.memoryProblems, s.functionProblems, s.moduleProblems} {
		found, err := check(ctx)
		if err != nil {
			return nil, err
		}
		problems = append(problems, found...)
	}
	return problems, nil
}

// usedCommands returns the calls of each command since the statistics were last reset.
func (s *Side) usedCommands() map[string]int64 {
	used := map[string]int64{}
	for _, srv := range s.servers {
		for field, stats := range srv.info {
			name, isCommand := strings.CutPrefix(strings.ToLower(field), "cmdstat_")
			parent, _, _ := strings.Cut(name, "|")
			// MIGRATE is how a Redis Cluster moves its slots.
			own := slices.Contains(plumbing, name) || slices.Contains(plumbing, parent) || name == "migrate" && s.slots != nil
			if isCommand && !own && calls(stats) > 0 {
				used[name] += calls(stats)
			}
		}
	}
	return used
}

func (s *Server) commandProblems(ctx context.Context) ([]string, error) {
	used, node := s.Side.usedCommands(), s.Cluster.servers[0]
	names := slices.Sorted(maps.Keys(used))
	docs := node.Do(ctx, boxed(append([]string{"COMMAND", "DOCS", "ping"}, names...))...)
	if refused(docs.Err()) {
		s.Note(fmt.Sprintf("Could not check the commands that the source uses: %v.", node.failure(docs.Err())))
		s.Unchecked = true
		return nil, nil
	} else if docs.Err() != nil {
		return nil, node.failure(docs.Err())
	}
	var ofApplication, ofOperators []string
	for _, name := range names {
		if doc := (item{docs.Val()}).part(name); doc.value != nil && !strings.HasPrefix(doc.field("summary"), refusing) {
			continue
		}
		text := fmt.Sprintf("%s (calls: %d)", printable(strings.ToUpper(strings.ReplaceAll(name, "|", " "))), used[name])
		if s.Side.servers[0].isForOperators(ctx, name) {
			ofOperators = append(ofOperators, text)
		} else {
			ofApplication = append(ofApplication, text)
		}
	}
	if len(ofOperators) > 0 {
		s.Note("Operators or their tools have run commands at the source that would not work here: " + strings.Join(ofOperators, ", ") + ".")
	}
	if len(ofApplication) == 0 {
		return nil, nil
	}
	return []string{"Commands that Hashkeep does not have: " + strings.Join(ofApplication, ", ") + "."}, nil
}

// isForOperators goes by the server's own flags. In doubt, the application uses the command.
func (srv *server) isForOperators(ctx context.Context, name string) bool {
	for _, command := range (item{srv.Do(ctx, "COMMAND", "INFO", name).Val()}).list() {
		if parts := command.list(); len(parts) > 2 {
			return slices.Contains(parts[2].words(), "admin")
		}
	}
	return false
}

func (s *Server) memoryProblems(context.Context) (problems []string, _ error) {
	for _, srv := range s.Side.servers {
		if policy := srv.info["maxmemory_policy"]; policy != "noeviction" && leadingNumber(srv.info["maxmemory"]) > 0 {
			evicted := s.Side.sum(func(info map[string]string) int64 { return leadingNumber(info["evicted_keys"]) })
			return []string{fmt.Sprintf("Eviction: the source has maxmemory-policy %s, and has evicted %d keys. Hashkeep evicts nothing, and refuses writes when it is full.", printable(policy), evicted)}, nil
		}
	}
	return nil, nil
}

func (s *Server) functionProblems(ctx context.Context) ([]string, error) {
	for _, srv := range s.Side.servers {
		count := leadingNumber(srv.info["number_of_libraries"])
		if count == 0 {
			continue
		}
		var libraries sample
		// A user who may not list them learns only their number.
		for _, library := range (item{srv.Do(ctx, "FUNCTION", "LIST").Val()}).list() {
			libraries.add(printable(library.field("library_name")))
		}
		if libraries.count == 0 {
			libraries.add(fmt.Sprint(count, " that this user may not list"))
		}
		return []string{fmt.Sprintf("Functions: the source has libraries (%v). Hashkeep runs scripts with EVAL, but has no FCALL.", libraries)}, nil
	}
	return nil, nil
}

func (s *Server) moduleProblems(ctx context.Context) ([]string, error) {
	srv := s.Side.servers[0]
	if srv.info["module"] == "" {
		return nil, nil
	}
	// Each has a line of the same name.
	text, err := srv.Conn.Conn.Info(ctx, "modules").Result()
	if err != nil {
		return nil, srv.failure(err)
	}
	var names []string
	for line := range strings.Lines(text) {
		if rest, found := strings.CutPrefix(line, "module:name="); found {
			name, _, _ := strings.Cut(rest, ",")
			names = append(names, printable(name))
		}
	}
	if len(names) == 0 {
		return nil, nil
	}
	return []string{"Modules: the source has loaded " + strings.Join(names, ", ") + ". Hashkeep loads none. Keys of their types are skipped, and of their commands it has only some FT ones."}, nil
}

// printable keeps a server's text from acting on a terminal.
func printable(text string) string {
	quoted := fmt.Sprintf("%.100q", text)
	return quoted[1 : len(quoted)-1]
}

func boxed(args []string) []any {
	values := make([]any, len(args))
	for i, arg := range args {
		values[i] = arg
	}
	return values
}
