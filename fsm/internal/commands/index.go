package commands

import (
	"slices"

	"hashkeep/fsm/internal/index"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/acl"
	"hashkeep/internal/command"
)

var indexCommands = []row{
	{
		"ft.create", level3, -5, grows, noKeys, command.ToChangeIndex, unbounded, ftCreate,
		"index [ON HASH] [PREFIX count prefix [prefix ...]] SCHEMA field [AS name] TAG|NUMERIC [option ...] [field ...]",
		"Creates an index of the hashes with those prefixes.",
	},
	{"ft.dropindex", level3, -2, writes, noKeys, command.ToChangeIndex, unbounded, ftDropIndex, "index [DD]", "Drops an index, and with DD its hashes too."},
	{"ft.drop", level3, -2, writes, noKeys, command.ToChangeIndex, unbounded, ftDrop, "index [KEEPDOCS]", "Drops an index, and without KEEPDOCS its hashes too."},
	{"ft._list", level3, 1, reads, noKeys, toRead, unbounded, ftList, "", "Lists the indexes of the selected database."},
	{"ft.info", level3, 2, reads, noKeys, command.ToReadIndex, unbounded, ftInfo, "index", "Describes an index."},
	{"ft.tagvals", level3, 3, reads, noKeys, command.ToReadIndex, unbounded, ftTagVals, "index field", "Lists the distinct tags of a field."},
	{
		"ft.search", level3, -3, reads, noKeys, command.ToReadIndex, unbounded, ftSearch,
		"index query [NOCONTENT] [RETURN count field [AS name] ...] [SORTBY field [ASC|DESC]] [LIMIT offset num] [PARAMS count name value ...] [DIALECT version]",
		"Finds hashes by their fields.",
	},
}

// Clients tell a missing index by these texts, which differ among Redis's commands.
const (
	errNoIndexToDrop     = "Unknown Index name"
	errNoIndexToDescribe = "Unknown index name"

	errIndexHidden = "NOPERM this user has no permissions to access all the keys that the index covers"
)

// openIndex returns the index that an argument names, or answers the error.
func (x *Context) openIndex(arg []byte, missing string) *index.Index {
	name, scope := acl.CutScope(arg)
	switch ix := x.Indexes().Find(x.Selected(), name); {
	case ix == nil && missing == "":
		x.Fail(printable(name) + ": no such index")
	case ix == nil:
		x.Fail(missing)
	case !x.covers(scope, ix.Schema):
		x.Fail(errIndexHidden)
	default:
		return ix
	}
	return nil
}

func (x *Context) covers(scope acl.Scope, s *index.Schema) bool {
	return scope.Covers(s.Prefixes, func(steps int) bool {
		x.Meter.Charge(steps * matchStep)
		return true
	})
}

func ftCreate(x *Context, args [][]byte) {
	name, scope := acl.CutScope(args[1])
	schema, err := index.ParseSchema(name, args[2:])
	if err == nil && !x.covers(scope, schema) {
		x.Fail(errIndexHidden)
		return
	}
	if err == nil {
		err = x.CreateIndex(schema)
	}
	if err != nil {
		x.Fail(err.Error())
		return
	}
	x.OK()
}

func ftDropIndex(x *Context, args [][]byte) { x.dropIndex(args, "dd", true) }
func ftDrop(x *Context, args [][]byte)      { x.dropIndex(args, "keepdocs", false) }

// dropIndex takes an empty argument for none, as redis-py means it.
func (x *Context) dropIndex(args [][]byte, option string, optionDeletes bool) {
	given := len(args) > 2 && len(args[2]) > 0
	if len(args) > 3 || given && !isWord(args[2], option) {
		x.Fail(index.Unsupported(args[len(args)-1]).Error())
		return
	}
	ix := x.openIndex(args[1], errNoIndexToDrop)
	if ix == nil {
		return
	}
	var doomed [][]byte
	if given == optionDeletes {
		_, doomed, _ = x.Searcher().Search(ix, &index.Request{Query: []byte("*"), Limit: x.StoredKeys()})
	}
	x.DropIndex(ix.Schema)
	for _, name := range doomed {
		var k keyspace.Key
		x.Meter.Spend(meter.Edit)
		x.Open(&k, name)
		x.Delete(&k)
		x.Notify(EventGeneric, "del", name)
	}
	x.OK()
}

func ftList(x *Context, _ [][]byte) {
	own := slices.DeleteFunc(slices.Clone(x.Indexes().All()), func(ix *index.Index) bool { return ix.DB != x.Selected() })
	x.Members(len(own))
	for _, ix := range own {
		x.word(string(ix.Name))
	}
}

// word answers a simple string that the size of the request does not bound.
func (x *Context) word(text string) {
	if x.Meter.Charge(meter.Visit + len(text)); x.Fits(len(text)) {
		x.Status(text)
	}
}

func ftTagVals(x *Context, args [][]byte) {
	ix := x.openIndex(args[1], "")
	if ix == nil {
		return
	}
	switch field := ix.Field(args[2]); {
	case field < 0:
		x.Fail("ERR No such field")
	case ix.Fields[field].Numeric:
		x.Fail("ERR Not a tag field")
	default:
		start, count := x.Mark(), 0
		x.Searcher().Tags(ix, field, func(tag []byte) bool { count++; return x.Bulk(tag) })
		x.Prepend(start, func() { x.Members(count) })
	}
}

func ftInfo(x *Context, args [][]byte) {
	ix := x.openIndex(args[1], errNoIndexToDescribe)
	if ix == nil {
		return
	}
	sum := x.Searcher().Summarize(ix)
	x.Pairs(11)
	x.word("index_name")
	x.word(string(ix.Name))
	x.word("index_options")
	x.Array(0)
	x.word("index_definition")
	x.describeIndex(ix)
	x.word("attributes")
	x.Array(len(ix.Fields))
	for i := range ix.Fields {
		x.describeField(&ix.Fields[i])
	}
	x.word("num_docs")
	x.Count(sum.Hashes)
	x.word("num_records")
	x.Count(sum.Values)
	x.word("total_index_memory_sz_mb")
	x.Double(float64(ix.Bytes()) / (1 << 20))
	x.word("hash_indexing_failures")
	x.Count(sum.Failures)
	x.word("indexing")
	x.Flag(ix.Progress() < 1)
	x.word("percent_indexed")
	x.Double(ix.Progress())
	x.word("Index Errors")
	x.describeFailures(&sum)
}

func (x *Context) describeIndex(ix *index.Index) {
	x.Pairs(3)
	x.word("key_type")
	x.word("HASH")
	x.word("prefixes")
	x.Array(len(ix.Prefixes))
	for _, prefix := range ix.Prefixes {
		x.Bulk(prefix)
	}
	x.word("default_score")
	x.Double(1)
}

// describeField gives the flags an array of their own in RESP3, and lists them at the end in RESP2.
func (x *Context) describeField(f *index.Field) {
	flags, pairs := f.Flags(), 4
	if f.Numeric {
		pairs--
	}
	if x.RESP3 {
		x.Pairs(pairs + 1)
	} else {
		x.Array(2*pairs + len(flags))
	}
	x.word("identifier")
	x.Bulk(f.Source)
	x.word("attribute")
	x.Bulk(f.Name)
	x.word("type")
	if x.word(f.Type()); !f.Numeric {
		x.word("SEPARATOR")
		x.Bulk([]byte{f.Separator})
	}
	if x.RESP3 {
		x.word("flags")
		x.Array(len(flags))
	}
	for _, flag := range flags {
		x.word(flag)
	}
}

func (x *Context) describeFailures(sum *index.Summary) {
	if sum.Failures == 0 {
		sum.Failure, sum.FailedKey = "N/A", []byte("N/A")
	}
	x.Pairs(3)
	x.word("indexing failures")
	x.Count(sum.Failures)
	x.word("last indexing error")
	x.word(sum.Failure)
	x.word("last indexing error key")
	x.Bulk(sum.FailedKey)
}
