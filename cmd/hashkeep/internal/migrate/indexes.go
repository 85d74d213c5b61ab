package migrate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"hashkeep/cmd/hashkeep/internal/remote"
	"hashkeep/internal/batch"
)

// ErrIndexesHidden says that it is unknown whether a side has indexes.
var ErrIndexesHidden = errors.New("this user may not read the indexes")

// Index is one that FT.CREATE made.
type Index struct {
	db   int // at the target
	name string
	// definition follows the name in FT.CREATE. It is nil for one of Redis's, which can hold more than FT.INFO tells.
	definition []string
}

// Indexes returns those of the routed databases, or of all if there are no routes. A copy
// of only some keys leaves them alone, so then it returns none, and names them to note.
func (s *Side) Indexes(ctx context.Context, scope Scope, note func(string)) (indexes []Index, err error) {
	if !s.searches || s.level < allTypes {
		return nil, nil
	}
	routes := scope.Routes
	if len(routes) == 0 {
		routes = []Route{{}} // Redis has indexes only there
		for db := 1; s.hashkeep && db < batch.Databases; db++ {
			routes = append(routes, Route{db, db})
		}
	}
	for _, route := range routes {
		found, err := s.indexesIn(ctx, route)
		if refused(err) && scope.Match != "" {
			return nil, nil
		} else if refused(err) {
			return nil, ErrIndexesHidden
		} else if err != nil {
			return nil, err
		}
		indexes = append(indexes, found...)
	}
	if scope.Match == "" || len(indexes) == 0 {
		return indexes, nil
	}
	var names sample
	for _, index := range indexes {
		names.addKeys(index.db, []string{index.name})
	}
	note(fmt.Sprintf("With --match, indexes are left out: %v.", names))
	return nil, nil
}

func (s *Side) indexesIn(ctx context.Context, route Route) (indexes []Index, err error) {
	if err := s.use(ctx, route.From); err != nil {
		return nil, err
	}
	srv := s.servers[0]
	names, err := srv.Do(ctx, "FT._LIST").Result()
	if err != nil {
		return nil, srv.failure(err)
	}
	for _, name := range (item{names}).words() {
		index := Index{db: route.To, name: name}
		if s.hashkeep {
			info, err := srv.Do(ctx, "FT.INFO", name).Result()
			if err != nil {
				return nil, srv.failure(err)
			}
			index.definition = definitionIn(item{info})
		}
		indexes = append(indexes, index)
	}
	return indexes, nil
}

// definitionIn reads a node's FT.INFO.
func definitionIn(info item) []string {
	prefixes := info.part("index_definition").part("prefixes").words()
	args := slices.Concat([]string{"ON", "HASH", "PREFIX", strconv.Itoa(len(prefixes))}, prefixes, []string{"SCHEMA"})
	for _, field := range info.part("attributes").list() {
		// The identifier, attribute and type, each behind that word, and then the options as FT.CREATE has them.
		if words := field.words(); len(words) >= 6 {
			args = append(append(args, words[1], "AS", words[3]), words[5:]...)
		}
	}
	return args
}

func (i Index) create() []string { return append([]string{"FT.CREATE", i.name}, i.definition...) }

// WriteIndexes sends their definitions to a sink that writes a file.
func WriteIndexes(ctx context.Context, indexes []Index, sink Sink) error {
	for _, index := range indexes {
		sink.Queue("SELECT", strconv.Itoa(index.db))
		sink.Queue(index.create()...)
	}
	return sink.Flush(ctx)
}

// TakeIndexes says in a sentence each which of them the side cannot have. With create, it makes the others.
func (s *Side) TakeIndexes(ctx context.Context, indexes []Index, create bool) (problems []string, err error) {
	for _, index := range indexes {
		var why string
		switch {
		case index.definition == nil:
			why = "make it again with FT.CREATE, which here takes TAG and NUMERIC fields of hashes"
		case !s.searches:
			why = s.name + " has no FT.CREATE"
		case create:
			if err := s.createIndex(ctx, index); remote.Code(err) != "" {
				why = fmt.Sprintf("%s answered %s", s.name, printable(err.Error()))
			} else if err != nil {
				return nil, err
			}
		}
		if why != "" {
			problems = append(problems, fmt.Sprintf("The index %s is not copied: %s.", describeKey(index.db, index.name), why))
		}
	}
	return problems, nil
}

// createIndex is content with an index of the same name and definition.
func (s *Side) createIndex(ctx context.Context, index Index) error {
	if err := s.use(ctx, index.db); err != nil {
		return err
	}
	srv := s.servers[0]
	if slices.Equal(definitionIn(item{srv.Do(ctx, "FT.INFO", index.name).Val()}), index.definition) {
		return nil
	}
	return srv.Do(ctx, boxed(index.create())...).Err()
}
