package acl

import (
	"slices"
	"strings"

	"hashkeep/internal/command"
)

// foreignCommands are those of Redis, its Sentinel, its bundled modules and Valkey
// that a node may lack. Files name them, most often to deny them, and only a list
// tells such a rule from a misspelt one. A line's first word is the beginning of
// each name on it, and "-" stands for none.
const foreignCommands = `
- asking bgrewriteaof bgsave debug dump failover lastsave lolwut migrate monitor pfdebug pfselftest psync replconf replicaof
- restore restore-asking save sflush shutdown slaveof sort sort_ro sync trimslots
- blmovem delex delifeq digest hgetdel hgetex hsetex increx lmovem msetex sdiffcard sunioncard xackdel xcfgset xdelex xidmprecord xnack
- vadd vcard vdim vemb vgetattr vinfo vismember vlinks vrandmember vrange vrem vsetattr vsim
acl| dryrun genpass getuser log
backup| abort cleanup help list seal start status
client| capa import-source no-evict no-touch pause unpause
cluster| addslots addslotsrange bumpepoch count-failure-reports countkeysinslot delslots delslotsrange failover flushslot flushslots
cluster| forget getkeysinslot help info keyslot links meet migration myid myshardid nodes replicas replicate reset saveconfig
cluster| set-config-epoch setslot shards slaves slot-stats slots syncslots
command| getkeysandflags
commandlog| get help len reset
config| rewrite
function| delete dump flush help kill list load restore stats
himport| discard discardall prepare set
hotkeys| get help reset start stop
latency| doctor graph history reset
memory| doctor malloc-stats purge stats
module| help list load loadex unload
script| show
sentinel| ckquorum config debug failover flushconfig get-master-addr-by-name get-primary-addr-by-name help info-cache
sentinel| is-master-down-by-addr is-primary-down-by-addr master masters monitor myid pending-scripts primaries primary remove
sentinel| replicas reset sentinels set simulate-failure slaves
ar count del delrange get getrange grep info insert lastitems len mget mset next op ring scan seek set
geo add dist hash pos radius radius_ro radiusbymember radiusbymember_ro search searchstore
bf. add card debug exists info insert loadchunk madd mexists reserve scandump
cf. add addnx compact count debug del exists info insert insertnx loadchunk mexists reserve scandump
cms. incrby info initbydim initbyprob merge query
ft. _list aggregate aliasadd aliasdel aliasupdate alter config create cursor dictadd dictdel dictdump drop dropindex explain explaincli
ft.config| get help set
ft.cursor| del read
ft. aliaslist hybrid info profile search spellcheck sugadd sugdel sugget suglen syndump synupdate tagvals
json. arrappend arrindex arrinsert arrlen arrpop arrtrim clear debug del forget get merge mget mset numincrby nummultby numpowby
json. objkeys objlen resp set strappend strlen toggle type
tdigest. add byrank byrevrank cdf create info max merge min quantile rank reset revrank trimmed_mean
topk. add count incrby info list query reserve
ts. add alter create createrule decrby del deleterule get incrby info madd mget mrange mrevrange queryindex range revrange
ts. nrange nrevrange querylabels read
`

// moduleCategories gives the beginning of the names in each category that Redis 8 added.
var moduleCategories = map[string]string{
	"array": "ar", "bloom": "bf.", "cuckoo": "cf.", "cms": "cms.", "search": "ft.", "json": "json.", "tdigest": "tdigest.", "topk": "topk.", "timeseries": "ts.",
}

// counterparts are the commands of Hashkeep that do the harm of one that it lacks.
// A rule that denies that one denies them too.
var counterparts = map[string][]string{
	"shutdown": {"raft|remove"}, "failover": {"raft|transfer"},
	"replicaof": {"raft|add", "raft|remove"}, "slaveof": {"raft|add", "raft|remove"},
	"save": {"raft|snapshot"}, "bgsave": {"raft|snapshot"},
	"sync": {"hashkeep.backup"}, "psync": {"hashkeep.backup"}, "restore": {"hashkeep.restore"},
}

// vocabulary holds the names that a rule may give, and whether each has subcommands.
// The nil vocabulary takes any name.
type vocabulary map[string]bool

func newVocabulary(commands []*command.Spec) vocabulary {
	v := vocabulary{}
	for _, spec := range commands {
		v.add(spec.Name)
	}
	for line := range strings.Lines(strings.TrimSpace(foreignCommands)) {
		words := strings.Fields(line)
		for _, ending := range words[1:] {
			v.add(strings.TrimPrefix(words[0], "-") + ending)
		}
	}
	return v
}

func (v vocabulary) add(name string) {
	if parent, _, isSub := strings.Cut(name, "|"); isSub {
		v[parent] = true
	}
	if !v.has(name) {
		v[name] = false
	}
}

func (v vocabulary) has(name string) bool {
	_, found := v[name]
	return found || v == nil
}

// covers reports whether the rule decides on a request. Without args, it reports
// whether the rule could allow one.
func (rule *commandRule) covers(spec *command.Spec, categories categorySet, args [][]byte) bool {
	switch {
	case rule.category != 0:
		return rule.category&categories != 0
	case rule.prefix != "":
		return strings.HasPrefix(spec.Name, rule.prefix)
	case rule.names(spec.Name), spec.Name == "hashkeep.merge" && rule.names("hashkeep.restore"): // it is a restore's last step
		return true
	}
	// The rule may be on a first argument, or on a subcommand that has no row of its own here.
	name, first, found := strings.Cut(rule.name, "|")
	return found && name == spec.Name && (args == nil && rule.allows || len(args) > 1 && hasOption(args[1:2], first))
}

// names reports whether the rule is about that command, or about the one whose subcommand it is.
func (rule *commandRule) names(name string) bool {
	parent, _, _ := strings.Cut(name, "|")
	return rule.name == name || rule.name == parent || slices.Contains(rule.denies, name) || slices.Contains(rule.denies, parent)
}
